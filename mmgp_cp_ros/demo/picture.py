"""The demo's picture: the room from above in each act, and below them the boxes' width over time."""

from collections.abc import Sequence
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Rectangle, Wedge

from mmgp_cp_ros import defaults
from mmgp_cp_ros.api import Estimate, Model, Status
from mmgp_cp_ros.demo.report import Transcript, circumstance, width
from mmgp_cp_ros.demo.story import Act, Story
from mmgp_cp_ros.io.atomic import atomic_write
from mmgp_cp_ros.support.numeric import Floats

_COLOURS = {Status.OK: "#0f9d58", Status.TOO_WIDE: "#ef7c00", Status.UNFAMILIAR: "#9a45d0"}
_INK, _FAINT, _FLOOR, _ROBOT, _FOUND = "#22272e", "#8d96a3", "#f7f5f0", "#2a6fdb", "#d6336c"
_ROBOT_RADIUS = 0.2  # m
_NARROWEST, _WIDEST = 0.04, 8.0  # m, the ends of the width's axis
_BOLD: dict[str, Any] = {"size": 11, "weight": "bold", "zorder": 7}
_MARKS: dict[str, dict[str, Any]] = {
    "calibration position": {"marker": "x", "ms": 4, "color": _FAINT, "ls": ""},
    "true microphone": {"marker": "o", "ms": 9, "mfc": "white", "color": _INK, "ls": ""},
    "found by sound": {"marker": "o", "ms": 4, "color": _FOUND, "ls": "", "zorder": 3},
    "true talker": {"marker": "o", "ms": 3, "color": _INK, "ls": ":", "zorder": 6},
    "seen": {"marker": "o", "ms": 12, "mfc": "none", "color": _FAINT, "ls": ""},
    "robot's path": {"color": _ROBOT, "lw": 2, "zorder": 4},
}


def save_picture(story: Story, acts: Sequence[Act], heard: Transcript, model: Model | None, path: Path) -> None:
    """`acts` are those that were played. `model` is None where no room was calibrated."""
    figure, walls = Figure(figsize=(12, 6.7), dpi=120), np.array(story.room.size[:2])
    frame = {"left": 0.015, "right": 0.985, "bottom": 0.43, "top": 0.91, "wspace": 0.06}
    plans = figure.subplots(1, 1 + len(acts), gridspec_kw=frame)
    for number, (plan, title) in enumerate(zip(plans, [story.title, *(act.title for act in acts)], strict=True), 1):
        plan.set(xlim=(0, walls[0]), ylim=(0, walls[1]), aspect="equal", xticks=[], yticks=[], facecolor=_FLOOR)
        plan.set_title(fill(f"{number}. {title}", 22), size=12, weight="bold", color=_INK, loc="left")
        if model is not None and model.microphones:
            _mark(plan, "found by sound", list(model.microphones.values()))
    _draw_setting(plans[0], story, model)
    for plan, act in zip(plans[1:], acts, strict=True):
        _draw_act(plan, act, heard.during(act), walls)
    timeline = figure.subplots(gridspec_kw={"left": 0.065, "right": 0.985, "bottom": 0.08, "top": 0.345})
    _draw_widths(timeline, story, acts, heard)
    _draw_legend(figure, {line.get_label() for plan in plans for line in plan.lines}, heard)
    with atomic_write(path) as stream:
        figure.savefig(stream, format="png", metadata={"Software": None}, pil_kwargs={"optimize": True})


def _mark(plan: Any, name: str, points: Any, **style: Any) -> None:
    plan.plot(*np.array(points)[:, :2].T, label=name, **_MARKS[name], **style)


def _draw_setting(plan: Any, story: Story, model: Model | None) -> None:
    if model is None:
        _mark(plan, "true talker", story.speeches[0].places)
        _draw_robot(plan, Transcript([(0.0, story.robot)]))
    else:
        _mark(plan, "calibration position", model.positions)
        _mark(plan, "true microphone", story.room.microphones)
    plan.plot([0.3, 1.3], [0.2, 0.2], color=_INK, lw=1.5)
    plan.text(0.8, 0.28, "1 m", ha="center", size=10, color=_INK)


def _draw_act(plan: Any, act: Act, heard: Transcript, walls: Floats) -> None:
    if act.seen:
        _mark(plan, "seen", act.seen)
    for speech in act.speeches:
        way = [speech.place_at(time) for time in np.linspace(speech.start, speech.end + 1)]
        _mark(plan, "true talker", way, markevery=[-1])
    for _, estimate in heard.windows:
        if estimate.has_position:
            _draw_box(plan, estimate, walls, linewidth=0.8, alpha=0.6, fill=False)
    for said in heard.utterances:
        _draw_box(plan, said.estimate, walls, linewidth=0, alpha=0.35 if said.estimate.status is Status.OK else 0.06)
        _draw_box(plan, said.estimate, walls, linewidth=1.8, fill=False)
        if (bearing := said.estimate.bearing) and np.isfinite(bearing.lower):
            pose = heard.pose_at(said.end)
            ends = np.degrees(pose.yaw + np.array([bearing.lower, bearing.upper]))
            plan.add_patch(Wedge((pose.x, pose.y), walls.sum(), *ends, color=_COLOURS[bearing.status], alpha=0.2, lw=0))
    if len(heard.utterances) == 1 and (only := heard.utterances[0]).estimate.status is Status.OK:
        label = f"talker {only.talker}\n± {50 * width(only.estimate):.0f} cm"
        (x, y), gap = only.estimate.position, 0.55 + width(only.estimate) / 2
        y += gap if y > heard.poses[-1][1].y else -gap  # away from the robot
        plan.text(x, y, label, ha="center", va="center", color=_COLOURS[Status.OK], **_BOLD)
    _draw_robot(plan, heard)
    if heard.decisions and heard.decisions[-1][1].startswith("ask for help"):
        place = heard.poses[-1][1].position
        bubble = {"boxstyle": "round,pad=0.35", "color": _COLOURS[Status.TOO_WIDE]}
        style = {"bbox": bubble, "arrowprops": {"arrowstyle": "-"}, "ha": "center", "color": "white", **_BOLD}
        plan.annotate("asks for help", place, np.clip(place + np.array([0, 0.9]), 1.6, walls - 1.6), **style)


def _draw_box(plan: Any, estimate: Estimate, walls: Floats, **style: Any) -> None:
    lower, upper = np.clip([estimate.lower, estimate.upper], 0.06, walls - 0.06)
    plan.add_patch(Rectangle(lower, *(upper - lower), color=_COLOURS[estimate.status], zorder=2, **style))


def _draw_robot(plan: Any, heard: Transcript) -> None:
    (_, first), (_, last) = heard.poses[0], heard.poses[-1]
    _mark(plan, "robot's path", [pose.position for _, pose in heard.poses])
    plan.add_patch(Circle((first.x, first.y), _ROBOT_RADIUS, facecolor="white", edgecolor=_ROBOT, alpha=0.6, zorder=3))
    plan.add_patch(Circle((last.x, last.y), _ROBOT_RADIUS, color=_ROBOT, zorder=5))
    plan.plot(*last.from_own(np.array([[0, 0], [_ROBOT_RADIUS, 0]])).T, color="white", lw=2, zorder=5.5)


def _draw_widths(axes: Any, story: Story, acts: Sequence[Act], heard: Transcript) -> None:
    warning, limit = _COLOURS[Status.TOO_WIDE], story.max_width
    axes.axhspan(limit, _WIDEST * 2, color=warning, alpha=0.07, linewidth=0)
    axes.axhline(limit, color=warning, linewidth=1.2, linestyle="--")
    axes.annotate("max_width", (0, limit), (5, 4), textcoords="offset points", size=10.5, color=warning)
    for number, act in enumerate(acts, 2):
        axes.axvline(act.start, color=_FAINT, linewidth=0.6)
        axes.text(act.start + 0.2, _WIDEST, f"{number}. {act.keyword}", va="top", color=_INK, **_BOLD)

    def dot(time: float, estimate: Estimate, **style: Any) -> None:
        axes.plot(time, np.clip(width(estimate), _NARROWEST, _WIDEST), "o", color=_COLOURS[estimate.status], **style)

    for time, estimate in heard.windows:
        if estimate.has_position:
            dot(time, estimate, ms=3.5, alpha=0.7)
    for said in heard.utterances:
        dot(said.end, said.estimate, ms=10, mec="white", zorder=4)
        axes.text(said.end, _NARROWEST, fill(circumstance(story, said), 11), ha="center", size=9, color=_INK)
    axes.set(xlim=(0, acts[-1].end), yscale="log", ylim=(_NARROWEST * 0.85, _WIDEST * 1.3))
    caption = "time (s). Small dots are live estimates; large ones are finished calls, which the planner acts on."
    axes.set_xlabel(caption, size=10.5, labelpad=2)
    axes.set_ylabel("width of the box (m)", size=10.5)
    ticks = (0.1, 0.2, 0.5, 1, 2, 5)
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()
    axes.spines[["top", "right"]].set_visible(False)


def _draw_legend(figure: Figure, marked: set[str], heard: Transcript) -> None:
    handles = [Line2D([], [], label=name, **style) for name, style in _MARKS.items() if name in marked]
    statuses = {estimate.status for _, estimate in heard.windows} | {one.estimate.status for one in heard.utterances}
    for status in sorted(statuses & set(_COLOURS)):
        label = f"{defaults.CONFIDENCE:.0%} intervals: OK" if status is Status.OK else status.name
        handles.append(Line2D([], [], marker="s", ms=9, mfc="none", mew=1.8, ls="", c=_COLOURS[status], label=label))
    spacing = {"columnspacing": 1.0, "handletextpad": 0.4, "handlelength": 1.3, "fontsize": 10.5, "frameon": False}
    figure.legend(handles=handles, loc="center", bbox_to_anchor=(0.5, 0.392), ncol=len(handles), **spacing)
