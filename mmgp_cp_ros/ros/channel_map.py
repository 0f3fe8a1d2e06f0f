"""Puts the channels of a driver that reorders them back into the calibration's order."""

from dataclasses import replace

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.recordings.frames import Frame


def check_channel_map(channel_map: tuple[int, ...], settings: FeatureSettings, pairs: tuple[int, ...]) -> None:
    """A map lists all the model's channels or, where only some `pairs` are served, just theirs."""
    is_subset = 0 < len(pairs) < len(settings.pairs)
    if len(channel_map) not in (0, settings.channel_count, 2 * len(pairs) * is_subset):
        alternative = f", or {2 * len(pairs)} for pairs {list(pairs)} alone" if is_subset else ""
        unused = " (list those that are in no pair too)" * (len(settings.channels) < settings.channel_count)
        raise InputError(
            f"channel_map lists {len(channel_map)} channels; "
            f"the model needs {settings.channel_count}{unused}{alternative}"
        )


def in_model_order(frame: Frame, channel_map: tuple[int, ...]) -> Frame:
    if not channel_map:
        return frame
    if max(channel_map) >= frame.channel_count:
        raise InputError(
            f"channel_map names channel {max(channel_map)}, and the audio has channels 0 to {frame.channel_count - 1}"
        )
    return replace(frame, samples=frame.samples[:, list(channel_map)])
