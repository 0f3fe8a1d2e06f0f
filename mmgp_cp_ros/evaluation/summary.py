"""The figures that `fit`, `evaluate` and the report show, as rows of text."""

import math
from dataclasses import dataclass, field

import numpy as np

from mmgp_cp_ros.conformal.coverage import coverage_interval
from mmgp_cp_ros.conformal.estimate import Requirements, Status
from mmgp_cp_ros.defaults import WRONG_ANGLE, WRONG_DISTANCE
from mmgp_cp_ros.evaluation.metrics import Flags, Outcomes, Spoken
from mmgp_cp_ros.support.wording import as_columns

HEADROOM = 2.0  # times the median width; a call that is shorter or fainter than the takes is wider, and still right
USABLE_WIDTHS = (0.3, 1.0)  # m; a robot needs no less than a person's breadth, and cannot use more
_ROUND_WIDTHS = (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 5.0, 10.0)

Rows = list[tuple[str, ...]]


@dataclass(frozen=True)
class Summary:
    heading: str
    axes: Rows  # the first row of a table is its header
    overall: Rows
    help_requests: Rows
    suggestion: str
    warnings: list[str]
    utterances: Rows = field(default_factory=list)

    def __str__(self) -> str:
        tables = map(as_columns, filter(None, (self.axes, self.overall, self.help_requests, self.utterances)))
        return "\n\n".join([self.heading, *tables, self.suggestion])


def summarise(
    outcomes: Outcomes, axes: tuple[str, ...], requirements: Requirements, spoken: Spoken | None = None
) -> Summary:
    located = outcomes.located
    scope = "for the box" if requirements.joint else "on each axis"
    counts = ", ".join(f"{count} {status.name}" for status in Status if (count := np.sum(outcomes.status == status)))
    rows: Rows = [("", "coverage [95 % CI]", "among OK", "OK and wrong", "median width", "mean width", "unbounded")]
    rows += [_axis_row(name, located, located.covered[:, axis], axis) for axis, name in enumerate(axes)]
    rows.append(_axis_row("box", located, located.boxed, None))
    errors = (_metres(located.quantile(located.errors, share)) for share in (0.5, 0.9, 1.0))
    limits = _widths_to_try(located, requirements.max_width)
    promised = {"the box": located.boxed} if requirements.joint else dict(zip(axes, located.covered.T, strict=True))
    shares = {name: (located, covered) for name, covered in promised.items()}
    if spoken is not None and spoken.bearings is not None:
        shares["the bearings"] = spoken.bearings.located, spoken.bearings.located.boxed
    return Summary(
        heading=(
            f"{outcomes.position_count} positions, {len(outcomes.status)} windows; "
            f"confidence {requirements.confidence:g} {scope}, max_width {requirements.max_width:g} m"
        ),
        axes=rows,
        overall=[
            ("status", counts),
            ("error", "median {}, 90th percentile {}, worst {}".format(*errors)),
            *_worth_of_ok(located),
        ],
        help_requests=[
            ("max_width", *(f"{limit:g} m" for limit in limits)),
            ("asks for help", *(_share(outcomes.help_share(limit)) for limit in limits)),
        ],
        suggestion=_suggestion(located),
        warnings=[
            f"coverage of {name} is below {requirements.confidence:g} by more than chance explains"
            for name, (own, covered) in shares.items()
            if coverage_interval(float(own.mean(covered)), own.position_count)[1] < requirements.confidence
        ],
        utterances=[] if spoken is None else _utterance_rows(spoken, axes),
    )


def _worth_of_ok(located: Outcomes) -> Rows:
    return [
        ("held", f"{_share(located.held)} (of the OK intervals hold the label)"),
        ("wrong", f"{_share(located.wrong)} (of the OK results have it over {WRONG_DISTANCE:g} m outside the box)"),
    ]


def _utterance_rows(spoken: Spoken, axes: tuple[str, ...]) -> Rows:
    every, located = spoken.outcomes, spoken.outcomes.located
    unheard = f", and {spoken.unheard} recording{'s' * (spoken.unheard > 1)} with none" * bool(spoken.unheard)
    rows: Rows = [("utterances", f"{len(every.status)}{unheard}")]
    if not len(every.status):
        return rows
    coverages = map(_share, located.mean(located.covered))
    widths = (_metres(located.quantile(column, 0.5)) for column in located.widths.T)
    ok, asks, interrupted = (_share(float(every.mean(x))) for x in (every.ok, every.asks_for_help, spoken.interrupted))
    return [
        *rows,
        ("coverage", ", ".join(map("{} {}".format, axes, coverages))),
        ("median width", ", ".join(map("{} {}".format, axes, widths))),
        ("OK", ok),
        *_worth_of_ok(located),
        ("asks for help", f"{asks} of the utterances; {interrupted} have a window that does"),
        *([] if spoken.bearings is None else _bearing_rows(spoken.bearings)),
    ]


def _bearing_rows(every: Outcomes) -> Rows:
    located, trusted = every.located, every.where(every.ok)
    low, high = coverage_interval(coverage := float(located.mean(located.boxed)), located.position_count)
    width, error = (math.degrees(located.quantile(values, 0.5)) for values in (located.widths[:, 0], located.errors))
    wrong = float(trusted.mean(trusted.errors > WRONG_ANGLE))
    return [
        ("bearings: coverage", f"{_share(coverage)} [{low:.3f}, {high:.3f}]"),
        ("bearings: median", f"width {min(width, 360):.1f}°, error {error:.1f}°"),
        (
            "bearings: OK",
            f"{_share(float(every.mean(every.ok)))}; of those, held {_share(every.held)}, wrong {_share(wrong)}",
        ),
    ]


def _axis_row(name: str, located: Outcomes, covered: Flags, axis: int | None) -> tuple[str, ...]:
    coverage = float(located.mean(covered))
    low, high = coverage_interval(coverage, located.position_count)
    widths = located.widths.max(axis=1) if axis is None else located.widths[:, axis]
    return (
        name,
        f"{coverage:.3f} [{low:.3f}, {high:.3f}]" if len(covered) else "-",
        _share(float(located.where(located.ok).mean(covered[located.ok]))),
        _share(float(located.mean(located.ok & ~covered))),
        _metres(located.quantile(widths, 0.5)),
        _metres(located.bounded_mean(widths)),
        _share(float(located.mean(np.isinf(widths)))),
    )


def _widths_to_try(located: Outcomes, max_width: float) -> list[float]:
    widest = located.widths.max(axis=1)
    typical = located.quantile(widest, 0.5)
    start = max(int(np.searchsorted(_ROUND_WIDTHS, typical if math.isfinite(typical) else max_width)) - 2, 0)
    return sorted({*_ROUND_WIDTHS[start : start + 6], max_width})


def _suggestion(located: Outcomes) -> str:
    """From the median, since the few unsure windows are the ones that should ask for help."""
    widest, (least, most) = located.widths.max(axis=1), USABLE_WIDTHS
    usual = located.quantile(widest, 0.5)
    if not math.isfinite(usual):
        return "no max_width to suggest: too few intervals are bounded; add positions or lower the confidence"
    if usual > most:
        return f"no max_width to suggest: most intervals are over {most:g} m wide, which a robot cannot act on"
    width = min(max(math.ceil(10 * HEADROOM * usual) / 10, least), most)
    share = float(located.mean(widest <= width))
    return (
        f"suggested max_width: {width:g} m "
        f"({100 * share:.0f} % of these windows are narrower; use what your task can bear)"
    )


def _share(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:.3f}"


def _metres(value: float) -> str:
    return "-" if math.isnan(value) else "unbounded" if math.isinf(value) else f"{value:.3f} m"
