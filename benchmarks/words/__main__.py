"""Measure the clips, the recognizer and `robot_speaking`, as docs/results.md reports them."""

from argparse import ArgumentParser
from pathlib import Path

from benchmarks.people.stage import Stage
from benchmarks.table import print_rows
from benchmarks.words import recognition
from benchmarks.words.voices import Voices
from mmgp_cp_ros.evaluation.cache import Cache, default_cache_folder
from mmgp_cp_ros.simulation.presets import living_room
from mmgp_cp_ros.simulation.talker import RecordedSpeech
from mmgp_cp_ros.words.whisper import MODEL, Whisper

TUNING_SEED, REPORT_SEED = 0, 100  # of the first room
STUDIES = {"errors": recognition.word_errors, "commands": recognition.commands, "others": recognition.others}


def main() -> int:
    parser = ArgumentParser(prog="python -m benchmarks.words", description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="folder with speech/ and calls/")
    parser.add_argument("--cache", type=Path, default=default_cache_folder())
    parser.add_argument("--whisper", default=MODEL, help="a model on the hub, or a folder (%(default)s)")
    parser.add_argument("--rooms", type=int, default=4)
    parser.add_argument("--tuning", action="store_true", help="use the rooms and voices that settings were chosen on")
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"{', '.join(STUDIES)} (default: all)")
    args = parser.parse_args()
    if unknown := [name for name in args.studies if name not in STUDIES]:
        parser.error(f"no study is called {unknown[0]!r}")
    first, talker = TUNING_SEED if args.tuning else REPORT_SEED, RecordedSpeech(args.data / "speech")
    stages = [Stage(living_room(seed), seed, talker, Cache(args.cache)) for seed in range(first, first + args.rooms)]
    voices, whisper = Voices(args.data, args.tuning), Whisper(args.whisper)
    return print_rows(row for name in args.studies or STUDIES for row in STUDIES[name](stages, voices, whisper))


if __name__ == "__main__":
    raise SystemExit(main())
