"""`mmgp-cp evaluate`: measure a model on a dataset that it has not seen."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mmgp_cp_ros.cli.arguments import (
    add_ignore,
    add_label_error,
    add_max_angle,
    add_requirements,
    add_voices_only,
    ignored,
    requirements,
)
from mmgp_cp_ros.support.console import progress, warn

REPORT_CONFIDENCES = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.99)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument("dataset", metavar="DATASET", help="labelled recordings at positions that were not calibrated")
    parser.add_argument("--report", metavar="DIR", help="also write DIR/report.html")
    add_requirements(parser)
    add_max_angle(parser)
    add_label_error(parser, 0.0, "the labels")
    add_ignore(parser)
    add_voices_only(parser)


def run(args: Namespace) -> int:
    from dataclasses import replace

    from mmgp_cp_ros.evaluation.dataset import evaluate
    from mmgp_cp_ros.io.atomic import atomic_write
    from mmgp_cp_ros.io.dataset import read_dataset
    from mmgp_cp_ros.model.file import load_any

    wanted, ignore = replace(requirements(args), max_angle=args.max_angle), ignored(args)
    model, dataset = load_any(args.model), read_dataset(args.dataset)
    others = REPORT_CONFIDENCES if args.report else ()
    evaluation = evaluate(model, dataset, wanted, others, progress, ignore, args.voices_only, args.label_error)
    by_confidence, summary, warnings = evaluation.by_confidence, evaluation.summary, evaluation.warnings
    for message in warnings:
        warn(message)
    print(summary)
    if args.report:
        from mmgp_cp_ros.evaluation.report import miss_rows, report_page

        title = f"{Path(args.model).name} on {dataset.folder.resolve().name}"
        misses = [
            miss_rows(evaluation.spoken.outcomes, evaluation.utterance_names, "utterances"),
            miss_rows(by_confidence[wanted.confidence], evaluation.window_names, "windows"),
        ]
        page = report_page(title, model, wanted, by_confidence, summary, warnings, misses)
        path = Path(args.report, "report.html")
        with atomic_write(path) as stream:
            stream.write(page.encode(errors="replace"))
        print(f"\nwrote {path}")
    return 0
