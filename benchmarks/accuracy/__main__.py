"""Run the accuracy studies that docs/results.md reports."""

from argparse import ArgumentParser
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.accuracy import ablation, stress, survey, widths
from benchmarks.accuracy.context import Context
from mmgp_cp_ros.evaluation.cache import default_cache_folder

STUDIES = {
    "rooms": widths.unseen_rooms,
    "measured": widths.measured_rooms,
    "survey": survey.beside_adaptive,
    "mixed": widths.mixed_noise,
    "windows": widths.window_lengths,
    "noise": stress.rising_noise,
    "changes": stress.changes,
    "walk": stress.unlabelled_walk,
    "panels": stress.wall_panels,
    "ablation": ablation.ablation,
}


def main() -> None:
    parser = ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="folder with speech/ and rooms/")
    parser.add_argument("--cache", type=Path, default=default_cache_folder())
    parser.add_argument("--quick", action="store_true", help="the study `survey` with few positions and trials")
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"{', '.join(STUDIES)} (default: all)")
    args = parser.parse_args()
    if unknown := [name for name in args.studies if name not in STUDIES]:
        parser.error(f"no study is called {unknown[0]!r}")
    context = Context(args.data, args.cache, args.quick)
    with threadpool_limits(1):
        for name in args.studies or STUDIES:
            STUDIES[name](context)


if __name__ == "__main__":
    main()
