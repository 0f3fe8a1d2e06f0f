"""`mmgp-cp info`: describe a model."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mmgp_cp_ros.model.model import Model


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL")


def run(args: Namespace) -> int:
    from mmgp_cp_ros.model.file import load_model

    print(describe(load_model(args.model)))
    return 0


def describe(model: "Model") -> str:
    from mmgp_cp_ros.model.file import VERSION

    settings, chosen, count = model.settings, model.hyperparameters, len(model.positions)
    spans = [f"{axis} {low:.2f} to {high:.2f} m" for axis, (low, high) in zip(model.axes, model.region, strict=True)]
    sharpness = f", sharpness {chosen.sharpness}" if settings.method == "adaptive" else ""
    lines = {
        "method": settings.method,
        "calibration": f"{count} labelled positions, {model.calibration.unlabelled_count} unlabelled windows",
        "region": ", ".join(spans),
        "confidence": f"intervals can be bounded up to {int(1e4 * count / (count + 1)) / 1e4:g} on each axis",
        "audio": f"{settings.channel_count} channels, {settings.sample_rate} Hz or more",
        "pairs": " ".join(f"{index}:({first},{second})" for index, (first, second) in enumerate(settings.pairs)),
        "window": f"{settings.window:g} s",
        "RTF": "{:g}-{:g} Hz, {} points, {:.0%} overlap".format(*settings.band, settings.fft_size, settings.overlap),
        "kernel": f"width {chosen.width:g}, noise {chosen.noise:g}{sharpness}",
        "fingerprint": settings.fingerprint,
        "file format": f"version {VERSION}",
    }
    return "\n".join(f"{name:<13}{text}" for name, text in lines.items())
