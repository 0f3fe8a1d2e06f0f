"""Score results against the truth, and tabulate the scores. Lengths are in metres, and angles in degrees.

A study yields a row's name and some figures for each window, call or trial. A figure that does not apply is left out.
So `held` and `wrong` are shares of the OK results alone: of their intervals that hold the truth, and of those results
that are far off.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from benchmarks.stage import Call, Played, Stage
from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import WRONG_ANGLE, WRONG_DISTANCE
from mmgp_cp_ros.rigs.array.poses import wrapped
from mmgp_cp_ros.support.numeric import Floats

Figures = dict[str, float | str | list[float]]
Row = tuple[str, Figures]
Rows = Iterator[Row]

MEDIANS = ("width", "error", "heading", "delay", "named after", "width ratio", "seconds")  # other figures are means
UNHEARD: Figures = {"heard": False, "OK": False}
AMONG_OK = ("held", "wrong", "held on source", "wrong on source")


def box(estimate: api.Estimate, label: Floats, *mouths: Floats) -> Figures:
    """The intervals should hold `label`. The error is from the nearest of `mouths`."""
    if not estimate.has_position:
        return {"no position": True, "OK": False}
    places = np.array(mouths)[:, :2]
    beyond = np.linalg.norm(places - places.clip(estimate.lower[:2], estimate.upper[:2]), axis=1).min()
    return {
        "no position": False,
        "width": np.mean(estimate.upper - estimate.lower),
        "error": np.linalg.norm(places - estimate.position[:2], axis=1).min(),
        **_judged(
            estimate.status, np.mean((estimate.lower <= label) & (label <= estimate.upper)), beyond > WRONG_DISTANCE
        ),
    }


def bearing(estimate: api.Estimate, azimuth: float) -> Figures:
    own = estimate.bearing
    error = abs(wrapped(azimuth - own.azimuth))
    middle = (own.lower + own.upper) / 2 if np.isfinite(own.lower) else 0.0
    return {
        "width": min(np.degrees(own.upper - own.lower), 360.0),
        "error": np.degrees(error),
        **_judged(own.status, abs(wrapped(azimuth - middle)) <= (own.upper - own.lower) / 2, error > WRONG_ANGLE),
    }


def _judged(status: api.Status, holds: float, is_far: bool) -> Figures:
    is_ok = status is api.Status.OK
    return {"coverage": holds, "OK": is_ok, **({"held": holds, "wrong": is_far} if is_ok else {})}


def longest(said: Iterable[api.Utterance]) -> api.Utterance:
    return max(said, key=lambda one: one.end - one.start)


def one_call(said: Sequence[api.Utterance], score: Callable[[api.Utterance], Figures]) -> Figures:
    """The figures of the longest of a call's utterances, but `held` and `wrong` of every one that is OK."""
    if not said:
        return UNHEARD
    scores = {one: score(one) for one in said}
    return {"heard": True, **scores[longest(said)], **among_ok(scores.values())}


def among_ok(scores: Iterable[Figures], suffix: str = "") -> Figures:
    trusted = [one for one in scores if one["OK"]]
    return {name + suffix: [one[name] for one in trusted] for name in ("held", "wrong")}


def by_call(stage: Stage, played: Played, calls: Iterable[Call]) -> Iterator[Figures]:
    """For each call in one recording: the figures of its utterances, and of `source` while it was heard."""
    published = {said: time for time, update in played for said in update.utterances}
    return (_of_call(played, published, call, stage.measured(call.person.mouth)) for call in calls)


def _of_call(played: Played, published: dict[api.Utterance, float], call: Call, label: Floats) -> Figures:
    mouth, own = call.person.mouth, [said for said in published if said.start < call.end and said.end > call.start]
    source = (box(update.estimate, label, mouth) for time, update in played if call.start < time < call.end + 1)
    return {
        **one_call(own, lambda one: box(one.estimate, label, mouth)),
        **({"delay": published[own[-1]] - call.end} if own else {}),
        "one utterance": len(own) == 1,
        **among_ok(source, " on source"),
    }


def verdict(said: Sequence[api.Utterance], mouth: Floats) -> Figures:
    """What a planner is told by one call's utterances."""
    scores = [box(one.estimate, mouth[:2], mouth) for one in said]
    is_ok = [one["OK"] for one in scores]
    return {"asks for help": not all(is_ok), "OK": any(is_ok), **among_ok(scores)}


def median_width(scores: Iterable[Figures]) -> float:
    return float(np.median([one["width"] for one in scores if "width" in one]))


def rows(name: str, scores: Iterable[Figures]) -> Rows:
    return ((name, one) for one in scores)


def table(results: Iterable[Row]) -> str:
    """A line for each row's name, and a column for each figure. `n` counts its trials, and `n OK` its OK results."""
    values: dict[str, dict[str, list]] = defaultdict(lambda: defaultdict(list))
    for row, figures in results:
        for name, value in figures.items():
            values[row][name] += value if isinstance(value, list) else [value]
    columns = list(dict.fromkeys(name for row in values.values() for name in row))
    lines = [["", "n", "n OK", *columns]]
    for row, own in values.items():
        count = max((len(own[name]) for name in own if name not in AMONG_OK), default=0)
        lines.append([row, str(count), str(len(own["wrong"]) or ""), *(_cell(name, own[name]) for name in columns)])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _cell(name: str, values: list) -> str:
    if not values or isinstance(values[0], str):
        return "".join(values[:1])
    return f"{(np.median if name in MEDIANS else np.mean)(np.array(values, float)):.3f}"
