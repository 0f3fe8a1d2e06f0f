"""Finding an array's sound card, and telling when it has the wrong firmware."""

from collections.abc import Sequence

from mmgp_cp_ros.arrays.array import MicrophoneArray
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.recordings.devices.inputs import InputDevice, card_of, find_input, list_inputs


def find_card(array: MicrophoneArray, device: str = "", inputs: Sequence[InputDevice] | None = None) -> str:
    """The name to open: `device` if it is given, or else the array's own card. It has the raw channels."""
    if not (device or array.card):
        raise InputError(f"the array {array.name} names no card, so give its device; `mmgp-cp devices` lists them")
    inputs = list_inputs() if inputs is None else inputs
    name = _own_card(array, inputs) if device in ("", array.card) else device
    found = find_input(name, inputs)
    if found.channel_count < array.channel_count:
        raise InputError(array.channel_problem(found.channel_count, repr(found.name)))
    return name


def _own_card(array: MicrophoneArray, inputs: Sequence[InputDevice]) -> str:
    """ALSA may add to a card's name. That name is used, and not the address, so that the card is found again."""
    cards = [card_of(entry.name) for entry in inputs if entry.name.casefold().startswith(array.card.casefold())]
    return cards[0] if cards else array.card
