"""`mmgp-cp info`: describe a model."""

import json
from argparse import ArgumentParser, Namespace


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: Namespace) -> int:
    from mmgp_cp_ros.model.container import format_version
    from mmgp_cp_ros.model.file import load_any
    from mmgp_cp_ros.rigs.report import report_on

    report, version = report_on(load_any(args.model)), format_version(args.model)
    if args.json:
        print(json.dumps({"format_version": version, **report.facts()}, allow_nan=False))
    else:
        print(report.describe(version))
    return 0
