"""The error and the warning that users are meant to read."""


class InputError(ValueError):
    """Something that the user supplied is wrong. The message names the cause and, if known, the fix."""


class InputWarning(UserWarning):
    """Something that the user supplied was read, but may not be what they meant. Readers raise it with `warnings`."""
