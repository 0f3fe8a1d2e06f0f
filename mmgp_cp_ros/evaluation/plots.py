"""Figures of the report and of the reproduction. An unbounded interval is drawn to the edge, or counted apart."""

import io
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from mmgp_cp_ros.conformal.coverage import coverage_interval
from mmgp_cp_ros.evaluation.metrics import Outcomes
from mmgp_cp_ros.support.numeric import Floats

HIT, HELP, MISS, QUIET = "#0072b2", "#e69f00", "#d00000", "#999999"
MICROPHONE = "#007a59"
MAX_BOXES = 400
MAX_POINTS = 5000


def as_png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=130, bbox_inches="tight", metadata={"Software": None})
    return stream.getvalue()


def room_map(located: Outcomes, calibrated: Floats, microphones: Mapping[int, Floats] | None = None) -> Figure:
    """From above: the first window of each position, so that misses appear at their true rate."""
    figure, axes = _figure(7.5, 7)
    shown = located.where(
        np.isin(np.arange(len(located.place)), np.unique(located.place, return_index=True)[1][:MAX_BOXES])
    )
    places = {channel: place[:2] for channel, place in (microphones or {}).items()}
    points = np.vstack([calibrated[:, :2], shown.truth[:, :2], *places.values()])
    margin = 0.08 * np.ptp(points, axis=0).max() + 0.05
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    corners = np.clip(shown.lower[:, :2], low - 1, high + 1), np.clip(shown.upper[:, :2], low - 1, high + 1)
    axes.plot(*calibrated[:, :2].T, "+", color=QUIET, markersize=4, label="calibrated position")
    if places:
        axes.plot(*np.transpose(list(places.values())), "^", color=MICROPHONE, markersize=6, label="microphone")
    for channel, (x, y) in places.items():
        axes.annotate(str(channel), (x, y), (4, 4), textcoords="offset points", color=MICROPHONE, fontsize=8)
    for chosen, colour, label in (shown.ok, HIT, "box, OK"), (~shown.ok, HELP, "box, asks for help"):
        boxes = [Rectangle((x, y), right - x, top - y) for x, y, right, top in np.hstack(corners)[chosen]]
        axes.add_collection(PatchCollection(boxes, facecolor="none", edgecolor=colour, linewidth=0.8, alpha=0.7))
        axes.plot([], [], "s", color=colour, markerfacecolor="none", label=label)
    missed = ~shown.boxed
    axes.plot(*np.stack([shown.truth[missed, :2], shown.position[missed, :2]]).transpose(2, 0, 1), color=MISS, lw=0.7)
    axes.plot(*shown.truth[~missed, :2].T, ".", color="black", markersize=3, label="talker, inside the box")
    axes.plot(*shown.truth[missed, :2].T, "x", color=MISS, markersize=5, label="talker, missed on an axis")
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x [m]", ylabel="y [m]", aspect="equal")
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    return figure


def coverage_curve(by_confidence: Mapping[float, Outcomes], names: tuple[str, ...], joint: bool) -> Figure:
    figure, axes = _figure()
    confidences = sorted(by_confidence)
    located = [by_confidence[confidence].located for confidence in confidences]
    coverages = np.array([each.mean(each.boxed[:, None] if joint else each.covered) for each in located])
    axes.plot([confidences[0], 1], [confidences[0], 1], "--", color=QUIET, label="promised")
    for name, coverage in zip(["box"] if joint else names, coverages.T, strict=True):
        band = np.array([coverage_interval(value, located[0].position_count) for value in coverage])
        (line,) = axes.plot(confidences, coverage, "o-", markersize=4, label=name)
        axes.fill_between(confidences, *band.T, color=line.get_color(), alpha=0.15, linewidth=0)
    axes.set(xlabel="confidence", ylabel="coverage")
    axes.legend(frameon=False)
    return figure


def width_against_error(located: Outcomes, max_width: float) -> Figure:
    figure, axes = _figure()
    step = len(located.status) // MAX_POINTS + 1
    widths, errors = located.widths[::step].ravel(), np.abs(located.position - located.truth)[::step].ravel()
    bounded, covered = np.isfinite(widths), located.covered[::step].ravel()
    for chosen, colour, label in (bounded & covered, HIT, "covered"), (bounded & ~covered, MISS, "missed"):
        axes.plot(np.maximum(widths[chosen], 1e-3), errors[chosen], ".", color=colour, ms=3, alpha=0.5, label=label)
    if bounded.any():
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        if max_width < np.inf:
            axes.axvline(max_width, color=QUIET, linestyle="--", label="max_width")
    if not bounded.all():
        axes.set_title(f"{np.mean(~bounded):.1%} of the intervals are unbounded, and not shown", fontsize=9)
    axes.set(xlabel="width on an axis [m]", ylabel="error on that axis [m]")
    axes.legend(frameon=False)
    return figure


def width_against_position(steps: Floats, widths: Mapping[str, Floats], grid: Floats, title: str) -> Figure:
    """`steps` and each of `widths` are (2, steps): along x, then along y."""
    figure = Figure(figsize=(10, 3.6))
    panels = [figure.add_subplot(1, 2, axis + 1) for axis in range(2)]
    for axis, axes in enumerate(panels):
        for name, values in widths.items():
            axes.plot(steps[axis], np.where(np.isfinite(values[axis]), values[axis], np.nan), label=name)
        marks = np.unique(grid[:, axis])
        axes.plot(marks, np.zeros(len(marks)), "x", color=MISS, label="labelled positions")
        axes.set(xlabel=f"{'xy'[axis]} [m]", ylabel=f"{'xy'[axis]} width [m]")
    panels[1].legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    figure.suptitle(title)
    return figure


def _figure(width: float = 5.2, height: float = 4) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(width, height))
    return figure, figure.add_subplot()
