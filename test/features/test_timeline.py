import numpy as np
import pytest

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.stream import FeatureStream
from mmgp_cp_ros.features.timeline import Timeline
from mmgp_cp_ros.features.window import PairHealth

SETTINGS = FeatureSettings(2, ((0, 1),), "paper", window=1.0)
AUDIO = np.random.default_rng(0).standard_normal((48000, 2)).astype(np.float32)
SECOND = 10**9


def frames(audio=AUDIO, index=0, stamp=100 * SECOND, size=400):
    return [(audio[at : at + size], 16000, index + at, stamp + at * 62500) for at in range(0, len(audio), size)]


def play(sequence, settings=SETTINGS):
    timeline = Timeline(settings)
    windows = [window for frame in sequence for window in timeline.push(*frame)]
    return [stamp for stamp, _ in windows], [window for _, window in windows], timeline.counts


def same(windows, audio):
    expected = FeatureStream(SETTINGS, 16000, 2).push(audio)
    return all(np.array_equal(one.rtf, other.rtf) for one, other in zip(windows, expected, strict=True))


def test_each_window_is_stamped_with_its_end():
    stamps, windows, _ = play(frames(index=12345))
    assert stamps == [101 * SECOND + step * SECOND // 4 for step in range(9)]
    assert same(windows, AUDIO)


def test_stamps_follow_a_clock_that_drifts():
    stamps, _, counts = play([(*frame[:3], round(frame[3] * 1.0001)) for frame in frames(stamp=0)])
    assert stamps[-1] == pytest.approx(3.0003 * SECOND, abs=5000) and counts["restarts"] == 0


def test_a_lost_frame_stays_a_hole_of_its_true_length():
    holed = AUDIO.copy()
    holed[20000:20400] = np.nan
    stamps, windows, counts = play(frames()[:50] + frames()[51:])
    assert stamps == play(frames())[0] and same(windows, holed)
    assert (counts["gaps"], counts["lost_samples"]) == (1, 400)


def test_repeated_and_reordered_frames_change_nothing():
    sequence = frames()
    sequence[52], sequence[53] = sequence[53], sequence[52]
    sequence[70:70] = [sequence[69], sequence[3], sequence[68]]
    _, windows, counts = play(sequence)
    assert same(windows, AUDIO)
    assert (counts["late_frames"], counts["stray_frames"], counts["lost_samples"], counts["restarts"]) == (1, 3, 0, 0)


def test_one_frame_with_a_wild_index_does_not_restart_the_stream():
    sequence = frames()
    sequence.insert(60, (AUDIO[:400], 16000, 2**63, 0))
    assert same(play(sequence)[1], AUDIO)


@pytest.mark.parametrize(
    ("index", "seconds"),
    [(0, 100), (0, 103), (48000, 50), (48000, 110), (48000 + 32000, 105)],
    ids=["bag loops", "capture restarts", "time jumps back", "time jumps on", "long gap"],
)
def test_a_break_starts_again_without_joining_its_two_sides(index, seconds):
    stamps, windows, counts = play(frames() + frames(AUDIO[::-1], index, seconds * SECOND))
    assert same(windows[:9], AUDIO) and same(windows[9:], AUDIO[::-1])
    assert stamps[9] == (seconds + 1) * SECOND and counts["restarts"] == 1


def test_with_two_percent_of_frames_lost_usable_windows_come_every_second():
    rng = np.random.default_rng(0)
    sequence = [frame for frame in frames(np.tile(AUDIO, (40, 1))) if rng.random() > 0.02]
    stamps, windows, _ = play(sequence, FeatureSettings(2, ((0, 1),), "paper"))
    usable = [stamp for stamp, window in zip(stamps, windows, strict=True) if window.health[0] == PairHealth.GOOD]
    assert len(usable) > 450 and np.diff(usable).max() <= SECOND


def test_a_rate_that_the_stamps_contradict_is_refused():
    with pytest.raises(InputError, match="given as 48000 Hz, but its stamps tick at 16000 Hz"):
        play([(samples, 48000, index, stamp) for samples, _, index, stamp in frames()])


def test_a_frame_that_does_not_fit_is_refused_and_the_stream_goes_on():
    timeline, windows = Timeline(SETTINGS), []
    for number, frame in enumerate(frames()):
        windows += [window for _, window in timeline.push(*frame)]
        if number == 50:
            with pytest.raises(InputError, match="3 channels"):
                timeline.push(np.zeros((400, 3), np.float32), *frame[1:])
    assert same(windows, AUDIO)
