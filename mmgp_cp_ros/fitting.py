"""A dataset to a calibration: which windows of which recordings become samples."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mmgp_cp_ros import defaults, limits
from mmgp_cp_ros.config import Config
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.window import WindowFeatures, stack
from mmgp_cp_ros.model.calibration import MIN_POSITIONS, SAME_POSITION, Calibration, group_positions
from mmgp_cp_ros.model.screening import screen
from mmgp_cp_ros.parallel import Map, parallel_map
from mmgp_cp_ros.progress import Progress, quietly
from mmgp_cp_ros.recordings.advice import PAIRS_ADVICE, TRACKS_ADVICE
from mmgp_cp_ros.recordings.audio import audio_info
from mmgp_cp_ros.recordings.dataset import Dataset, Entry
from mmgp_cp_ros.windows import read_windows


@dataclass
class _Harvest:
    """What one recording gave."""

    windows: list[WindowFeatures] = field(default_factory=list)
    problem: str = ""  # why it gave no window


def calibrate(
    dataset: Dataset, config: Config, progress: Progress = quietly, map_over: Map = parallel_map
) -> tuple[Calibration, list[str]]:
    """The calibration, and warnings about recordings that it could not use.

    Windows of one position resemble each other far more than a new position resembles any, so scoring several
    would make the intervals too narrow. Each position gives one window, drawn without regard to its quality.
    """
    settings = _settings_for(dataset, config)
    labelled = [entry for entry in dataset.entries if entry.position is not None]
    labels = np.array([entry.position for entry in labelled], float)
    _check_position_count(len(set(group_positions(labels))), f"{dataset.folder} has")

    chosen: list[tuple[Entry, WindowFeatures]] = []
    unlabelled: list[WindowFeatures] = []
    warnings = []
    harvests: Iterator[_Harvest] = map_over(partial(_harvest, settings=settings), dataset.entries)
    for entry, harvest in zip(dataset.entries, progress(harvests, "features", len(dataset.entries)), strict=True):
        if harvest.problem:
            warnings.append(f"{entry.name} (line {entry.line}) is not used: {harvest.problem}")
        elif entry.position is None:
            unlabelled = _thinned(unlabelled + harvest.windows, 2 * limits.MAX_UNLABELLED)
        else:
            chosen.append((entry, harvest.windows[0]))

    positions = np.array([entry.position for entry, _ in chosen], float)
    firsts = sorted(set(group_positions(positions)))
    advice = f". {PAIRS_ADVICE}" if any("is not used: pair " in warning for warning in warnings) else ""
    _check_position_count(len(firsts), f"{'; '.join(warnings[:3])}{advice}. That leaves")
    positions, height = positions[firsts], 0.0
    if positions.shape[1] == 3 and np.ptp(positions[:, 2]) < SAME_POSITION:
        positions, height = positions[:, :2], float(positions[0, 2])
    windows = [chosen[index][1] for index in firsts]
    references = stack(windows + _thinned(unlabelled, limits.MAX_UNLABELLED))
    names = tuple(chosen[index][0].name for index in firsts)
    return Calibration(settings, references, positions, names, height), warnings


def _settings_for(dataset: Dataset, config: Config) -> FeatureSettings:
    infos = [audio_info(entry.recording) for entry in dataset.entries]
    channel_count = Counter(info.channel_count for info in infos).most_common(1)[0][0]
    for entry, info in zip(dataset.entries, infos, strict=True):
        if info.channel_count != channel_count:
            raise InputError(
                f"{entry.name} (line {entry.line}) has {info.channel_count} channels; the others have {channel_count}"
            )
    if channel_count == 1:
        raise InputError(f"the audio has one channel; a microphone pair needs two. {TRACKS_ADVICE}")
    return config.settings(channel_count, min(info.sample_rate for info in infos))


def _check_position_count(count: int, subject: str) -> None:
    if not MIN_POSITIONS <= count <= limits.MAX_POSITIONS:
        raise InputError(
            f"{subject} {count} labelled positions; a model needs {MIN_POSITIONS} to {limits.MAX_POSITIONS}"
        )


def _harvest(entry: Entry, settings: FeatureSettings) -> _Harvest:
    problems: Counter[str] = Counter()

    def usable() -> Iterator[WindowFeatures]:
        for _, _, window in read_windows(entry.recording, settings, defaults.HOP):
            screening = screen(window, settings)
            if screening.talking and not screening.dropped:
                yield window
            else:
                problems[screening.describe(settings) or "nobody is talking in it"] += 1

    windows: list[WindowFeatures] = []
    if entry.position is None:
        free_from = 0.0
        for window in usable():
            # Windows that overlap say the same thing twice. A start of 0 is a new stream in a bag.
            if window.start >= free_from or window.start == 0:
                windows, free_from = _thinned([*windows, window], 2 * limits.MAX_UNLABELLED), window.end
    elif drawn := min(usable(), key=lambda window: _lot(entry, window), default=None):
        windows = [drawn]
    if windows:
        return _Harvest(windows)
    short = f"it is shorter than the window of {settings.window:g} s; record longer, or lower --window"
    return _Harvest(problem=problems.most_common(1)[0][0] if problems else short)


def _lot(entry: Entry, window: WindowFeatures) -> bytes:
    """A random rank that depends only on the place and the time, so a dataset always gives the same model."""
    millimetres = [round(1000 * value + 0.01) for value in (entry.position or ())[:2]]
    return hashlib.sha256(f"{millimetres} {window.start:.2f}".encode()).digest()


def _thinned(windows: list[WindowFeatures], limit: int) -> list[WindowFeatures]:
    if len(windows) <= limit:
        return windows
    return [windows[index] for index in np.linspace(0, len(windows) - 1, min(limit, limits.MAX_UNLABELLED), dtype=int)]
