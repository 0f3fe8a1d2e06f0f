"""A dataset to a calibration: which windows of which recordings become samples."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mmgp_cp_ros import defaults, limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.background import ACTIVE
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.slices import Correlations, Slice, pooled
from mmgp_cp_ros.features.window import WindowFeatures, stack
from mmgp_cp_ros.io.audio import audio_info
from mmgp_cp_ros.io.dataset import Dataset, Entry
from mmgp_cp_ros.io.input_warnings import like_warnings_once
from mmgp_cp_ros.io.recording import PAIRS_ADVICE, TRACKS_ADVICE
from mmgp_cp_ros.io.windows import read_windows
from mmgp_cp_ros.model.config import Config, with_devices_of
from mmgp_cp_ros.model.diagnosis.channels import without_failures
from mmgp_cp_ros.model.diagnosis.table import group_spots, listed, odd_heights
from mmgp_cp_ros.rigs.calibration import MIN_POSITIONS, SAME_POSITION, Calibration, group_positions
from mmgp_cp_ros.rigs.devices.survey import TimedTake
from mmgp_cp_ros.rigs.region import typical_labels
from mmgp_cp_ros.rigs.screening import screen
from mmgp_cp_ros.rigs.wired.soundings import CALL_LENGTHS, Soundings, surveyed_count
from mmgp_cp_ros.support.numeric import SOUND_SPEED, Floats
from mmgp_cp_ros.support.parallel import Map, parallel_map
from mmgp_cp_ros.support.progress import Progress, quietly

TAKE_SLICES = 60  # of one recording that the survey hears: 15 s
TIMED_SLICES = 13  # the same for several devices, which keep each slice: those of the longest call
VOICED_SHARE = 0.25  # of the slices with sound, below which a take holds a test noise
BEYOND_LABELS = 3.0  # m by which two microphones may be further apart than any two labels


@dataclass
class _Harvest:
    """What one recording gave."""

    windows: list[WindowFeatures] = field(default_factory=list)
    problem: str = ""  # why it gave no window
    failures: set[tuple[int, str]] = field(default_factory=set)  # then, the pairs that failed most, and how
    speech: Correlations | None = None  # all of a labelled recording's
    call: tuple[Slice, ...] = ()  # the part of that which is scored
    is_voice: bool = False
    timed: tuple[Slice, ...] = ()  # in place of those two for several devices, in seconds from the recording's start


def calibrate(
    dataset: Dataset, config: Config, progress: Progress = quietly, map_over: Map = parallel_map
) -> tuple[Calibration, list[str]]:
    """The calibration, and warnings about recordings that it could not use.

    Windows of one position resemble each other far more than a new position resembles any, so scoring several
    would make the intervals too narrow. Each position gives one window and one call, whatever their quality.
    """
    with like_warnings_once():
        dataset, odd = _without_odd_heights(dataset)
        config = with_devices_of(dataset, config)
        calibration, warnings = _calibrate(dataset, config, progress, map_over)
    return calibration, [*odd, *warnings]


def _calibrate(dataset: Dataset, config: Config, progress: Progress, map_over: Map) -> tuple[Calibration, list[str]]:
    settings = _settings_for(dataset, config)
    labelled = [entry for entry in dataset.entries if entry.position is not None]
    labels = np.array([entry.position for entry in labelled], float)
    _check_position_count(len(set(group_positions(labels))), f"{dataset.folder} has")

    if settings.links:
        settings = replace(settings, max_delay=_max_delay(labels))
    by_lot = sorted(labelled, key=lambda entry: _lot(entry, -1.0))
    places = group_spots(np.array([entry.position for entry in by_lot], float))
    most = surveyed_count(settings) if settings.links else 0
    drawn = set(list(dict.fromkeys(places))[:most])
    surveyed = {entry.line for entry, place in zip(by_lot, places, strict=True) if place in drawn}

    chosen: list[tuple[Entry, WindowFeatures]] = []
    delays: dict[int, tuple[tuple[Slice, ...], Correlations]] = {}  # of the call and of the take, by line
    timed: dict[int, tuple[Slice, ...]] = {}
    voices = 0
    unlabelled: list[WindowFeatures] = []
    warnings = []
    failures: Counter[tuple[int, str]] = Counter()
    harvests: Iterator[_Harvest] = map_over(partial(_harvest, settings=settings, surveyed=surveyed), dataset.entries)
    for entry, harvest in zip(dataset.entries, progress(harvests, "features", len(dataset.entries)), strict=True):
        failures.update(harvest.failures)
        if harvest.problem:
            warnings.append(f"{entry.title} is not used: {harvest.problem}")
        elif entry.position is None:
            unlabelled = _thinned(unlabelled + harvest.windows, 2 * limits.MAX_UNLABELLED)
        else:
            chosen.append((entry, harvest.windows[0]))
            if harvest.speech is not None:
                delays[entry.line] = harvest.call, harvest.speech
            if harvest.timed:
                timed[entry.line] = harvest.timed
            voices += harvest.is_voice

    if mended := without_failures(settings, failures, [entry.recording for entry in dataset.entries]):
        calibration, warnings = _calibrate(dataset, replace(config, pairs=mended.pairs), progress, map_over)
        return calibration, [mended.warning, *warnings]

    positions = np.array([entry.position for entry, _ in chosen], float)
    spots = group_spots(positions)
    firsts = sorted(set(spots))
    if repeats := [entry.name for index, (entry, _) in enumerate(chosen) if spots[index] != index]:
        warnings.append(
            f"the {len(chosen)} takes are at {len(firsts)} positions, and only the first at each is used, "
            f"so these are left out: {listed(repeats)}. Check their labels, or record new positions"
        )
    advice = f". {PAIRS_ADVICE}" if failures else ""
    _check_position_count(len(firsts), f"{'; '.join(warnings[:3])}{advice}. That leaves")
    positions, height = positions[firsts], 0.0
    if positions.shape[1] == 3 and np.ptp(positions[:, 2]) < SAME_POSITION:
        positions, height = positions[:, :2], float(positions[0, 2])
    windows = [chosen[index][1] for index in firsts]
    references = stack(windows + _thinned(unlabelled, limits.MAX_UNLABELLED))
    names = tuple(chosen[index][0].name for index in firsts)
    row_of = {chosen[index][0].line: row for row, index in enumerate(firsts)}
    if silent := [entry.name for entry, _ in chosen if entry.line in surveyed and entry.line not in delays | timed]:
        warnings.append(f"the survey leaves out {listed(silent)}, where nothing rises above the steady background")
    # Labels a few millimetres apart can be one place in the lot's order, and two in the table's.
    lines = [entry.line for entry in by_lot if entry.line in delays and entry.line in row_of][:most]
    soundings = Soundings(
        rows=tuple(row_of[line] for line in lines),
        calls=tuple(delays[line][0] for line in lines),
        takes=tuple(delays[line][1] for line in lines),
        talk=tuple(pooled(window.slices) for window in _thinned(unlabelled, limits.MAX_SURVEYED_TALK) if lines),
    )
    sound = "voice" if 2 * voices >= len(chosen) else "other"
    rig = config.devices or (), _timed_takes([one for one in by_lot if one.line in timed], timed, row_of)[:most]
    calibration = Calibration(
        settings, references, positions, names, height, soundings if lines else None, dataset.frame_id, sound, *rig
    )
    return calibration, warnings


def _timed_takes(
    entries: list[Entry], timed: dict[int, tuple[Slice, ...]], row_of: dict[int, int]
) -> tuple[TimedTake, ...]:
    """Their pauses stay as they are, since the clocks drift through them."""
    runs, takes = list(dict.fromkeys(entry.timing.run for entry in entries if entry.timing)), []
    for entry in (entry for entry in entries if entry.line in row_of):
        run, start = (runs.index(entry.timing.run), entry.timing.start) if entry.timing else (-1, 0.0)
        slices = tuple(one.shifted(start) for one in timed[entry.line])
        takes.append(TimedTake(row_of[entry.line], slices, len(_call(entry, list(slices))), run))
    return tuple(takes)


def _without_odd_heights(dataset: Dataset) -> tuple[Dataset, list[str]]:
    labelled = [entry for entry in dataset.entries if entry.position is not None]
    if not dataset.has_z:
        return dataset, []
    causes = odd_heights(np.array([entry.position for entry in labelled]), [entry.name for entry in labelled])
    odd = {labelled[row].line for cause in causes for row in cause.rows}
    entries = tuple(entry for entry in dataset.entries if entry.line not in odd)
    return replace(dataset, entries=entries), [cause.warning for cause in causes]


def _max_delay(labels: Floats) -> float:
    """Long enough for microphones a little beyond the labels. A slipped decimal point does not count."""
    span = 2 * np.linalg.norm(typical_labels(labels) - np.median(labels, axis=0), axis=1).max()
    return float(np.clip(round((span + BEYOND_LABELS) / SOUND_SPEED, 2), defaults.MAX_DELAY, limits.MAX_DELAY))


def _settings_for(dataset: Dataset, config: Config) -> FeatureSettings:
    infos = [audio_info(entry.recording) for entry in dataset.entries]
    channel_count = Counter(info.channel_count for info in infos).most_common(1)[0][0]
    for entry, info in zip(dataset.entries, infos, strict=True):
        if info.channel_count != channel_count:
            raise InputError(f"{entry.title} has {info.channel_count} channels; the others have {channel_count}")
    if channel_count == 1:
        raise InputError(f"the audio has one channel; a microphone pair needs two. {TRACKS_ADVICE}")
    return config.settings(channel_count, min(info.sample_rate for info in infos))


def _check_position_count(count: int, subject: str) -> None:
    if not MIN_POSITIONS <= count <= limits.MAX_POSITIONS:
        raise InputError(
            f"{subject} {count} labelled positions; a model needs {MIN_POSITIONS} to {limits.MAX_POSITIONS}"
        )


def _harvest(entry: Entry, settings: FeatureSettings, surveyed: set[int]) -> _Harvest:
    """Of a labelled recording, delays are computed only if its line is `surveyed`."""
    problems: Counter[str] = Counter()
    failures: Counter[tuple[int, str]] = Counter()
    voiced: list[Slice] = []  # the first of the recording, each with the slice before it
    sounding: list[Slice] = []  # the same for any sound
    if entry.position is not None and entry.line not in surveyed:
        settings = replace(settings, method=settings.rtf_method)

    def usable() -> Iterator[WindowFeatures]:
        earlier: list[Slice] = []
        for end, _, window in read_windows(entry.recording, settings, defaults.HOP):
            for piece in window.slices[-1:] if window.start else window.slices:
                piece = piece.shifted(end)
                for kept, holds in (voiced, piece.voiced), (sounding, piece.levels.max() > ACTIVE):
                    if holds and len(kept) < TAKE_SLICES:
                        kept += [one for one in (*earlier, piece) if one not in kept[-1:]]
                earlier = [piece]
            screening = screen(window, settings)
            if screening.talking and len(screening.dropped) == (len(screening.doubted) if surveyed else 0):
                yield window
            else:
                problems[screening.describe(settings) or "nobody is talking in it"] += 1
                failures.update(screening.dropped.items() if screening.talking else ())

    windows: list[WindowFeatures] = []
    if entry.position is None:
        free_from = 0.0
        for window in usable():
            # Windows that overlap say the same thing twice. A start of 0 is a new stream in a bag.
            if window.start >= free_from or window.start == 0:
                windows = _thinned([*windows, _compact(window)], 2 * limits.MAX_UNLABELLED)
                free_from = window.end
    elif drawn := min(usable(), key=lambda window: _lot(entry, window.start), default=None):
        is_voice = len(voiced) >= VOICED_SHARE * len(sounding) and bool(voiced)
        speech = voiced if is_voice else [replace(one, voiced=True) for one in sounding]
        if not (settings.links and speech):
            return _Harvest([_compact(drawn)], is_voice=is_voice)
        if settings.devices:
            return _Harvest([_compact(drawn)], is_voice=is_voice, timed=tuple(speech[:TIMED_SLICES]))
        return _Harvest([_compact(drawn)], speech=pooled(sounding), call=_call(entry, speech), is_voice=is_voice)
    if windows:
        return _Harvest(windows)
    worst = {failure for failure, count in failures.items() if 2 * count > max(failures.values())}
    short = f"it is shorter than the window of {settings.window:g} s; record longer, or lower --window"
    return _Harvest(problem=problems.most_common(1)[0][0] if problems else short, failures=worst)


def _call(entry: Entry, speech: list[Slice]) -> tuple[Slice, ...]:
    """The beginning of a take's speech, with its pauses closed up. Its length is drawn by lot."""
    length = np.interp(_lot(entry, -2.0)[0], (0, 255), CALL_LENGTHS)
    step = speech[0].end - speech[0].start
    return tuple(one.shifted(at * step - one.start) for at, one in enumerate(speech[: 1 + round(length / step)]))


def _compact(window: WindowFeatures) -> WindowFeatures:
    """With its slices added up, as one."""
    return replace(window, slices=(replace(window.slices[-1], correlations=pooled(window.slices)),))


def _lot(entry: Entry, start: float) -> bytes:
    """A random rank that depends only on the place and the time, so a dataset always gives the same model."""
    millimetres = [round(1000 * value + 0.01) for value in (entry.position or ())[:2]]
    return hashlib.sha256(f"{millimetres} {start:.2f}".encode()).digest()


def _thinned(windows: list[WindowFeatures], limit: int) -> list[WindowFeatures]:
    if len(windows) <= limit:
        return windows
    return [windows[index] for index in np.linspace(0, len(windows) - 1, min(limit, limits.MAX_UNLABELLED), dtype=int)]
