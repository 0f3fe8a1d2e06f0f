"""What the demo prints."""

from collections import Counter
from collections.abc import Iterable, Sequence

from mmgp_cp_ros.conformal.estimate import Estimate, Status
from mmgp_cp_ros.demo.paper_room.story import SCENES, Moment, scene_of
from mmgp_cp_ros.errors import InputError

_ROW = "{:>6}  {:<10}  {:<10}  {:<10}  {:<10}  {:<10}  {}"


def narrate(events: Iterable[tuple[float, Estimate] | str], window: float) -> list[Moment]:
    """Print each estimate beside the truth, and the planner's words whenever it changes its mind."""
    print(f"\nA row is the last {window:g} s of audio, in metres. With two scenes in it, it has no one true position.")
    moments: list[Moment] = []
    told, decision = None, None
    for event in events:
        if isinstance(event, str):
            if event.split()[:1] != decision:
                decision = event.split()[:1]
                print(f"{'':6}  planner: {event}", flush=True)
            continue
        end, estimate = event
        current = next((scene for scene in SCENES if end <= scene.end + 1e-3), SCENES[-1])
        if current is not told:
            told = current
            print(f"\n== {current.title} ==")
            print(_ROW.format("time", "status", "true x, y", "estimate", "x interval", "y interval", "in the box"))
        moments.append(Moment(end, estimate, scene_of(end - window, end)))
        print(_row(moments[-1]), flush=True)
    if decision is None:
        raise InputError("the planner made no decision")
    return moments


def summary(moments: Sequence[Moment]) -> str:
    groups = [*((scene.title, scene) for scene in SCENES), ("Windows with two scenes in them", None)]
    width = max(len(title) for title, _ in groups)
    lines = []
    for title, scene in groups:
        own = [moment for moment in moments if moment.scene is scene]
        statuses = Counter(moment.estimate.status for moment in own)
        line = ", ".join(f"{count} {status.name}" for status, count in sorted(statuses.items())) or "no estimate"
        misses = [moment.miss for moment in own if moment.estimate.status == Status.OK and moment.miss is not None]
        if misses:
            line += f"; {misses.count(0)} OK boxes hold the talker"
            line += f", the worst misses by {max(misses):.3f} m" if any(misses) else ""
        lines.append(f"{title:<{width}}  {line}")
    lines.append("A scene's windows overlap and err together. `mmgp-cp reproduce` measures the coverage.")
    return "\n".join(lines)


def _row(moment: Moment) -> str:
    estimate, scene = moment.estimate, moment.scene
    truth = "two scenes" if scene is None else "nobody" if scene.position is None else _point(scene.position)
    answer = ["-"] * 3
    if estimate.has_position:
        ends = zip(estimate.lower, estimate.upper, strict=True)
        answer = [_point(estimate.position), *(f"{low:.2f}..{high:.2f}" for low, high in ends)]
    verdict = "" if moment.miss is None else f"no, by {moment.miss:.3f}" if moment.miss else "yes"
    return _ROW.format(f"{moment.end:.2f}", estimate.status.name, truth, *answer, verdict).rstrip()


def _point(position: Iterable[float]) -> str:
    return ", ".join(f"{value:.2f}" for value in position)
