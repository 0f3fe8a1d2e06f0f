"""How a reader's warning reaches the user: as a Python warning, which commands and nodes show in their own way."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from mmgp_cp_ros.errors import InputWarning


def warn_of_input(message: str) -> None:
    """Always from this one line, so that Python shows a message once however often its file is opened."""
    warnings.warn(message, InputWarning, stacklevel=1)


@contextmanager
def input_warnings_to(show: Callable[[str], object]) -> Iterator[None]:
    """Pass each distinct InputWarning to `show` once, from any thread.

    A forked worker knows what was shown before the fork. So open each recording once, with `audio_info`, before
    workers share it.
    """
    shown: set[str] = set()
    show_other = warnings.showwarning

    def route(message: Warning | str, category: type[Warning], *where: Any, **named: Any) -> None:
        if not issubclass(category, InputWarning):
            show_other(message, category, *where, **named)
        elif str(message) not in shown:
            shown.add(str(message))
            show(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = route
        yield
