import numpy as np
import pytest
from scipy.stats import binomtest

from mmgp_cp_ros.conformal.coverage import coverage_interval
from mmgp_cp_ros.conformal.estimate import Requirements, Status
from mmgp_cp_ros.evaluation.metrics import Outcomes, Spoken
from mmgp_cp_ros.evaluation.report import miss_rows, report_page
from mmgp_cp_ros.evaluation.summary import summarise
from mmgp_cp_ros.io.audio import write_wav

OK, WIDE, ODD, SILENT = Status.OK, Status.TOO_WIDE, Status.UNFAMILIAR, Status.NO_SIGNAL


def outcomes(*windows):
    """Each is (place, status, error, half width), alike on both axes."""
    place, status, error, half = np.array(windows, float).T
    truth = np.column_stack([place, place])
    position = truth + error[:, None]
    ends = [np.where(np.isinf(half[:, None]), way * np.inf, position + way * half[:, None]) for way in (-1, 1)]
    return Outcomes(truth, position, *ends, status.astype(int), place.astype(int))


MIXED = outcomes(
    *[(0, OK, 0.0, 0.1)] * 7, (1, OK, 0.3, 0.2), (2, WIDE, 0.5, np.inf), (3, ODD, 0.1, 0.3), (4, SILENT, np.nan, np.inf)
)


def test_each_position_counts_once_and_silence_not_at_all():
    located = MIXED.located
    assert located.mean(located.covered) == pytest.approx([0.75, 0.75])
    assert located.bounded_mean(located.widths[:, 0]) == pytest.approx(0.4)
    assert [MIXED.help_share(width) for width in (0.1, 0.3, 0.5, np.inf)] == pytest.approx([1, 0.75, 0.5, 0.5])


def test_the_summary_gives_coverage_over_all_windows_and_over_those_called_ok():
    row = summarise(MIXED, ("x", "y"), Requirements()).axes[1]
    assert row == ("x", "0.750 [0.194, 0.994]", "0.500", "0.250", "0.400 m", "0.400 m", "0.250")


def test_a_stated_label_error_is_not_held_against_intervals_that_are_right():
    rng = np.random.default_rng(0)
    errors, reach = rng.normal(0, 0.03, (4000, 2)), np.full((4000, 2), 1.645 * 0.03)
    labels, rows = rng.normal(0, 0.15, errors.shape), np.arange(len(errors))
    tested = Outcomes(labels, errors, errors - reach, errors + reach, np.full(len(rows), OK), rows)
    assert tested.held < 0.3 and tested.wrong > 0.15
    allowing = tested.with_label_error(0.15, 0.1).located
    assert allowing.held == pytest.approx(0.9, abs=0.012) and allowing.wrong < 0.01
    np.testing.assert_array_equal(allowing.widths, tested.widths)


def test_held_and_wrong_are_shares_of_the_ok_results_and_a_near_miss_is_not_wrong():
    tested = outcomes(
        *[(0, OK, 0.4, 0.5)] * 5, (1, OK, 0.0, 0.1), (2, OK, 0.2, 0.1), (3, OK, 0.3, 0.1), (4, ODD, 2.0, 0.1)
    )
    summary = summarise(tested, ("x", "y"), Requirements(), Spoken(tested, tested.place > 0, 0))
    for rows in map(dict, (summary.overall, summary.utterances)):
        assert (rows["held"][:5], rows["wrong"][:5]) == ("0.500", "0.250")
    refused = dict(summarise(tested.where(~tested.ok), ("x", "y"), Requirements()).overall)
    assert refused["held"][0] == refused["wrong"][0] == "-"


def test_utterances_are_summarised_by_position_and_none_is_no_error():
    said = MIXED.located
    rows = dict(summarise(MIXED, ("x", "y"), Requirements(), Spoken(said, said.place > 0, 1)).utterances)
    assert (rows["utterances"], rows["coverage"]) == ("10, and 1 recording with none", "x 0.750, y 0.750")
    assert (rows["OK"], rows["held"][:5]) == ("0.500", "0.500")
    assert rows["asks for help"] == "0.500 of the utterances; 0.750 have a window that does"
    nothing = Spoken(Outcomes.of([], np.zeros((0, 2))), np.zeros(0, bool), 5)
    assert summarise(MIXED, ("x", "y"), Requirements(), nothing).utterances[0][1] == "0, and 5 recordings with none"


def test_each_recording_with_a_miss_is_named_the_farthest_first():
    tested = outcomes(
        (0, OK, 0.0, 0.1), (1, OK, 0.0, 0.1), (1, OK, 0.2, 0.1), (1, SILENT, np.nan, np.inf), (2, ODD, 1, 0.1)
    )
    assert miss_rows(tested, ["a", "b", "b", "b", "c"], "windows")[1:] == [
        ("c", "2.00, 2.00", "1 of 1", "0", "3.00, 3.00", "1.41 m"),
        ("b", "1.00, 1.00", "1 of 2", "1", "1.20, 1.20", "0.28 m"),
    ]
    assert miss_rows(Outcomes.of([], np.zeros((0, 2))), [], "windows") == []


def test_the_report_names_a_mislabelled_recording_as_text(run, small_room, say, tmp_path):
    (tmp_path / "check").mkdir()
    low, high = small_room.model.region[:2].T
    place = low + 0.3 * (high - low)
    for name in "fine.wav", "<b>&.wav":
        write_wav(tmp_path / "check" / name, say(place, 3.0), 16000)
    table = f"file,x,y\nfine.wav,{place[0]},{place[1]}\n<b>&.wav,{place[0] + 1.5},{place[1]}\n"
    (tmp_path / "check" / "positions.csv").write_text(table)
    assert run("evaluate", small_room.model_path, "check", "--report", "report")[0] == 0
    misses = (tmp_path / "report" / "report.html").read_text().partition("<h2>Misses</h2>")[2]
    assert misses.count("</th></tr><tr><td>&lt;b&gt;&amp;.wav</td>") == 2 and "<b>" not in misses


@pytest.mark.parametrize("hits", [0, 17, 20])
def test_the_coverage_interval_is_clopper_pearson(hits):
    assert coverage_interval(hits / 20, 20) == pytest.approx(tuple(binomtest(hits, 20).proportion_ci()))


@pytest.mark.parametrize(("misses", "warned"), [(12, False), (25, True)])
def test_only_a_shortfall_beyond_chance_is_warned_of(misses, warned):
    tested = outcomes(*((place, OK, float(place < misses), 0.1) for place in range(100)))
    assert bool(summarise(tested, ("x", "y"), Requirements()).warnings) == warned


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("tested", "pictures"),
    [(MIXED, 3), (outcomes((0, WIDE, 0.1, np.inf)), 3), (outcomes((0, SILENT, np.nan, np.inf)), 0)],
)
def test_the_page_survives_unbounded_intervals_stands_alone_and_keeps_text_as_text(small_room, tested, pictures):
    summary = summarise(tested, ("x", "y"), Requirements())
    page = report_page("<script>", small_room.model, Requirements(), {0.9: tested}, summary, ["<b>&"])
    assert "nan" not in str(summary)
    assert page.count('src="data:image/png') == page.count("src=") == pictures
    assert "<script>" not in page and "&lt;script&gt;" in page and "&lt;b&gt;&amp;" in page
