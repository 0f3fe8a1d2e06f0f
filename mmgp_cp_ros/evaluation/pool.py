"""A pool of simulated recordings, one for each position, from which trials draw."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache as memoise

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.evaluation.cache import Arrays, Cache
from mmgp_cp_ros.evaluation.srp import SrpPhat
from mmgp_cp_ros.features.settings import FeatureSettings, adjacent_pairs
from mmgp_cp_ros.features.stream import FeatureStream
from mmgp_cp_ros.features.window import ROW_ARRAYS, WindowFeatures, stack
from mmgp_cp_ros.model.calibration import Calibration, group_positions
from mmgp_cp_ros.model.gp import Floats
from mmgp_cp_ros.model.screening import screen
from mmgp_cp_ros.parallel import parallel_map
from mmgp_cp_ros.progress import Progress, quietly
from mmgp_cp_ros.simulation.acoustics import Acoustics
from mmgp_cp_ros.simulation.mixing import Audio, add_noise, utterance
from mmgp_cp_ros.simulation.room import Room
from mmgp_cp_ros.simulation.talker import Talker, describe_talker

Indices = NDArray[np.intp]

CHUNK = 50  # positions in one cache entry
_RESPONSE_SOURCES = ("simulation/acoustics.py",)
_POOL_SOURCES = ("simulation/[amt]*.py", "features/*.py", "evaluation/srp.py", "evaluation/pool.py")


@dataclass(frozen=True, eq=False)
class Pool:
    """The windows have the adaptive method's features, which include the paper's."""

    settings: FeatureSettings
    positions: Floats  # (recordings, axes), m
    windows: Sequence[WindowFeatures]
    extras: Arrays  # by recording; a simulated pool has "snr" in dB, and the estimates "srp" and "srp_across"

    def window(self, index: int, method: str) -> WindowFeatures:
        window = self.windows[index]
        return replace(window, onset=window.onset[:, :0]) if method == "paper" else window

    def calibration(self, method: str, labelled: Indices, unlabelled: Indices) -> Calibration:
        """Like `fit`, it passes over windows without a talker or with a broken pair, and repeated positions."""
        labelled, unlabelled = self._usable(labelled), self._usable(unlabelled)
        labelled = labelled[sorted(set(group_positions(self.positions[labelled])))]
        references = stack([self.window(index, method) for index in (*labelled, *unlabelled)])
        settings = replace(self.settings, method=method)
        return Calibration(settings, references, self.positions[labelled], tuple(map(str, labelled)))

    def _usable(self, indices: Indices) -> Indices:
        screenings = [screen(self.windows[index], self.settings) for index in indices]
        return np.compress([found.talking and not found.dropped for found in screenings], indices)


def settings_for(channel_count: int, window: float) -> FeatureSettings:
    return FeatureSettings(channel_count, adjacent_pairs(channel_count), "adaptive", window=window)


def first_window(audio: Audio, settings: FeatureSettings) -> WindowFeatures:
    return FeatureStream(settings, SAMPLE_RATE, settings.channel_count).push(audio[: settings.window_samples])[0]


def cached_responses(room: Room, positions: Floats, cache: Cache) -> Audio:
    """(positions, microphones, samples). They are stored at half precision, which is true to 66 dB."""
    acoustic = replace(room, snr=(0.0, 0.0), duration=1.0)

    def compute() -> Arrays:
        return {"responses": np.array([_acoustics(acoustic).responses(point) for point in positions], np.float16)}

    return cache.get((acoustic, positions.tolist()), _RESPONSE_SOURCES, compute)["responses"].astype(np.float32)


def simulate_pool(
    room: Room, positions: Floats, talker: Talker, seed: int, cache: Cache, progress: Progress = quietly
) -> Pool:
    """One window of `room.duration` at each of the (recordings, 3) positions."""
    settings = settings_for(len(room.microphones), room.duration)
    baselines = {"srp": SrpPhat(room), "srp_across": SrpPhat(room, across_pairs=True)}

    def record(start: int) -> Arrays:
        rows = []
        for index, responses in enumerate(cached_responses(room, positions[start : start + CHUNK], cache), start):
            rng = np.random.default_rng([seed, index])
            snr = rng.uniform(*room.snr)
            audio = add_noise(utterance(talker, responses, room.duration, rng), snr, rng)
            window = first_window(audio, settings)
            estimates = {name: baseline.locate(audio) for name, baseline in baselines.items()}
            rows.append({"snr": snr, **estimates, **{name: getattr(window, name) for name in ROW_ARRAYS}})
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def chunk(start: int) -> Arrays:
        description = room, settings, describe_talker(talker), seed, start, positions[start : start + CHUNK].tolist()
        return cache.get(description, _POOL_SOURCES, lambda: record(start))

    starts = range(0, len(positions), CHUNK)
    label = f"T60 {room.t60:g} s, SNR {' to '.join(dict.fromkeys(f'{snr:g}' for snr in room.snr))} dB"
    chunks = list(progress(parallel_map(chunk, starts), label, len(starts)))
    arrays = {name: np.concatenate([part[name] for part in chunks]) for name in chunks[0]}
    features = {name: arrays.pop(name) for name in ROW_ARRAYS}
    pairs = tuple(range(len(settings.pairs)))
    windows = [
        WindowFeatures(
            start=0.0, end=settings.window, pairs=pairs, **{name: features[name][index] for name in features}
        )
        for index in range(len(positions))
    ]
    return Pool(settings, positions[:, : room.axis_count], windows, arrays)


_acoustics = memoise(Acoustics)
