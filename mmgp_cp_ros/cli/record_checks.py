"""Whether a take is fit to calibrate on. Channels that belong to no pair may hold anything."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros import defaults
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.recordings.frames import Samples
from mmgp_cp_ros.recordings.take import Track

Pairs = Sequence[tuple[int, int]]

_FULL_SCALE = 0.999
_MAX_CLIPPED = 0.001  # share of a channel's samples
_MAX_LOST = 0.1  # share of a channel's samples
_UNUSED_ADVICE = "If unused, leave it out of `pairs` in --config"


def used_pairs(pairs: Pairs | None, channel_count: int) -> Pairs:
    pairs = pairs or [(first, first + 1) for first in range(0, max(channel_count - 1, 1), 2)]
    wanted = max(map(max, pairs)) + 1
    if wanted > channel_count:
        raise InputError(f"the pairs need {wanted} channels, but the audio has {channel_count}")
    return pairs


def decibels(amplitudes: NDArray[np.floating]) -> NDArray[np.float64]:
    return np.asarray(20 * np.log10(np.clip(amplitudes, 1e-10, 1e10)), dtype=np.float64)


def level_report(track: Track, pairs: Pairs) -> str:
    """Each channel's peak relative to full scale, with unused channels in brackets, and any audio lost."""
    peaks = np.abs(np.nan_to_num(track.samples)).max(axis=0)
    used = {channel for pair in pairs for channel in pair}
    names = [str(channel) if channel in used else f"({channel})" for channel in range(len(peaks))]
    levels = [str(round(level)) if peak else "none" for peak, level in zip(peaks, decibels(peaks), strict=True)]
    rows = {"channel": names, "peak dB": levels}
    if (lost := np.isnan(track.samples).mean(axis=0)).any():
        rows["lost % "] = [f"{100 * share:.1f}" for share in lost]
    return "\n".join(
        f"  {label}" + "".join(f"{cell:>6}" for cell in cells[start : start + 16])
        for start in range(0, len(peaks), 16)
        for label, cells in rows.items()
    )


def check_take(tracks: Sequence[Track], joined: Track, pairs: Pairs) -> None:
    """Raise InputError with the reason to refuse a take. Levels are judged on `tracks`, before any resampling."""
    columns = [column for track in tracks for column in track.samples.T]
    heard = {channel: columns[channel][np.isfinite(columns[channel])] for pair in pairs for channel in pair}

    lost = {channel: 1 - len(samples) / len(columns[channel]) for channel, samples in heard.items()}
    if bad := [channel for channel, share in lost.items() if share > _MAX_LOST]:
        raise InputError(
            f"{_named(bad)} lost {max(lost.values()):.0%} of the audio; check the network and the computer's load"
        )
    if bad := [channel for channel, samples in heard.items() if samples.min() == samples.max()]:
        raise InputError(f"{_named(bad)} stayed silent; check cable, mute and power. {_UNUSED_ADVICE}")
    if bad := [channel for channel, samples in heard.items() if np.mean(abs(samples) >= _FULL_SCALE) > _MAX_CLIPPED]:
        raise InputError(f"{_named(bad)} clipped; lower the gain, or speak more softly. {_UNUSED_ADVICE}")
    for pair in pairs:
        if np.array_equal(heard[pair[0]], heard[pair[1]]):
            raise InputError(f"{_named(pair)} are identical, so they are one microphone; is the input set to mono?")
    if not _has_speech(joined, pairs):
        raise InputError("the take is silent: too little rises above the background; talk for the whole take")


def _named(channels: Iterable[int]) -> str:
    numbers = sorted(channels)
    return f"channel{'s' if len(numbers) > 1 else ''} {', '.join(map(str, numbers))}"


def _has_speech(track: Track, pairs: Pairs) -> bool:
    size = round(0.032 * track.sample_rate)
    blocks: Samples = track.samples[: len(track.samples) // size * size].reshape(-1, size, track.samples.shape[1])
    frequencies = np.fft.rfftfreq(size, 1 / track.sample_rate)
    band = (frequencies >= defaults.BAND[0]) & (frequencies <= defaults.BAND[1])
    shares = []
    for pair in pairs:
        spectra = np.fft.rfft(blocks[:, :, list(pair)] * np.hanning(size)[:, None], axis=1)
        power = (np.abs(spectra[:, band]) ** 2).sum(axis=(1, 2))
        power = power[np.isfinite(power)]
        shares.append(np.mean(power > 4 * np.quantile(power, 0.1)) if len(power) else 0.0)
    return bool(np.median(shares) >= 0.2)
