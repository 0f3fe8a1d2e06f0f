"""Measure the clips, the recognizer and `robot_speaking`, as docs/results.md reports them."""

from argparse import ArgumentParser
from pathlib import Path

from benchmarks.people.recorded import Recorded
from benchmarks.people.stage import Stage
from benchmarks.table import print_rows
from benchmarks.words import live, recognition
from benchmarks.words.transcripts import Transcripts
from benchmarks.words.voices import Voices
from mmgp_cp_ros.evaluation.cache import Cache, default_cache_folder
from mmgp_cp_ros.simulation.presets import living_room
from mmgp_cp_ros.simulation.talker import RecordedSpeech
from mmgp_cp_ros.words.whisper import MODEL

TUNING_SEED, REPORT_SEED = 0, 100  # of the first room
WITH_WHISPER = {"errors": recognition.word_errors, "commands": recognition.commands, "others": recognition.others}
STUDIES = {**WITH_WHISPER, "delay": live.delay, "own-voice": live.own_voice}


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
    cache, recorded = Cache(args.cache), Recorded(args.data, args.tuning)
    stages = [Stage(living_room(seed), seed, talker, cache, recorded) for seed in range(first, first + args.rooms)]
    voices, names = Voices(args.data, args.tuning), args.studies or list(STUDIES)
    whisper = Transcripts(args.whisper, cache)
    return print_rows(
        row for name in names for row in STUDIES[name](stages, voices, *([whisper] if name in WITH_WHISPER else []))
    )


if __name__ == "__main__":
    raise SystemExit(main())
