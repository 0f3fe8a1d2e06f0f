"""Run studies, and print a table for each. With no study named, measure speed. Linux only."""

import os
from argparse import ArgumentParser
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.data import Data
from benchmarks.figures import AMONG_OK, Row, table
from benchmarks.stage import Stage
from benchmarks.studies import SPEED, STUDIES, Study
from mmgp_cp_ros import api
from mmgp_cp_ros.support.parallel import forked_map


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of public recordings; without it, talkers are synthetic")
    parser.add_argument("--clones", type=Path, help="the folder of the public sets' clones, for robot-public")
    parser.add_argument("--odas", type=Path, help="the path of odaslive, for tracking and robot-public")
    parser.add_argument(
        "--tuning", action="store_true", help="use the rooms and recordings that settings were chosen on"
    )
    parser.add_argument("--rooms", type=int, metavar="N", help="of each kind, in place of each study's own number")
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    args = parser.parse_args()
    if unknown := [name for name in args.studies if name not in STUDIES]:
        parser.error(f"no study is called {unknown[0]!r}; choose from {', '.join(STUDIES)}")
    if args.rooms is not None and args.rooms < 1:
        parser.error("--rooms must be 1 or more")
    data, everything = Data(args.data, args.tuning, args.clones, args.odas), list[Row]()
    try:
        for name in args.studies or SPEED:
            study = STUDIES[name]
            rows = list(_in_rooms(study, data, args.rooms)) if study.rooms else _alone(study, data)
            print(f"{name}{'' if args.data else ', with synthetic talkers'}\n{table(rows)}\n", flush=True)
            everything += (("all", {key: own[key] for key in AMONG_OK if key in own}) for _, own in rows)
    except api.InputError as error:
        parser.exit(1, f"{error}\n")
    if len(args.studies) > 1 and any(figures for _, figures in everything):
        print(table(everything))


def _in_rooms(study: Study, data: Data, count: int | None) -> Iterator[Row]:
    """Each room has its own random numbers, so they run side by side."""
    rooms = [(kind, data.first_seed + index) for kind, own in study.rooms.items() for index in range(count or own)]
    for rows in forked_map(partial(_in_room, study, data), rooms):
        yield from rows


def _in_room(study: Study, data: Data, room: tuple[str, int]) -> list[Row]:
    kind, seed = room
    prefix = f"{kind}: " if study.by_kind else ""
    return [(prefix + row, figures) for row, figures in study.run(Stage.of(kind, seed, data))]


def _alone(study: Study, data: Data) -> list[Row]:
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[: study.cores])
    with threadpool_limits(1):
        rows = list(study.run(data))
    os.sched_setaffinity(0, allowed)
    return rows


if __name__ == "__main__":
    main()
