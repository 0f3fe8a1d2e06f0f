"""The file that keeps a model's confirmed calls. docs/architecture.md gives its format."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mmgp_cp_ros import limits
from mmgp_cp_ros.conformal.confirmed import Confirmations, Confirmed, Heading, Miss, Verdict
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.atomic import atomic_write
from mmgp_cp_ros.model.model import AnyModel

FORMAT, VERSION = "mmgp_cp_ros confirmed calls", 1


def identity(model: AnyModel, mount: Sequence[float] = ()) -> str:
    """Of what the model measured, and not of its file's bytes, so that it outlasts an upgrade and a copy."""
    numbers = np.concatenate([np.ravel(part) for part in (*model.rig.measured, mount)])
    rounded = np.rint(1e4 * numbers).astype("<i8")
    return hashlib.sha256(model.settings.method.encode() + rounded.tobytes()).hexdigest()[:16]


def save_confirmations(confirmations: Confirmations, model_id: str, path: Path) -> None:
    calls = list(map(asdict, confirmations.calls))
    content = {"format": FORMAT, "version": VERSION, "model": model_id, "count": confirmations.count, "calls": calls}
    with atomic_write(path, private=True) as stream:
        stream.write(json.dumps(content).encode())


def load_confirmations(model_id: str, path: Path) -> Confirmations:
    """None yet, if the file is absent or empty. InputError if it cannot be applied to that model."""
    try:
        if path.exists() and not (path.is_file() and path.stat().st_size <= limits.MAX_CONFIRMED_BYTES):
            raise ValueError("it is too large, or is no file")
        if not (path.exists() and (data := path.read_bytes())):
            return Confirmations()
        content = json.loads(data)
        is_ours, version = content["format"] == FORMAT, content["version"]
        if is_ours and version == VERSION and content["model"] == model_id:
            return Confirmations(list(map(_call, content["calls"])), int(content["count"]))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} is damaged, or is no file of confirmed calls") from error
    why = "is of a newer release" if version != VERSION else "belongs to another model or mount"
    raise InputError(f"{path} {why if is_ours else 'is no file of confirmed calls'}")


def _call(own: dict[str, Any]) -> Confirmed:
    bearing = own["bearing"] and _verdict(own["bearing"], 1)
    heading = own["heading"] and Heading(**{name: _number(value) for name, value in dict(own["heading"]).items()})
    if heading and not (heading.scale > 0 and bearing and bearing.miss):
        raise ValueError(heading)
    return Confirmed(_verdict(own["position"], 2), bearing or None, heading or None)


def _verdict(own: dict[str, Any], axes: int) -> Verdict:
    miss = None
    if (given := own["miss"]) is not None:
        distances, reaches = (tuple(map(_number, given[name])) for name in ("distances", "reaches"))
        miss = Miss(distances, reaches, *(_number(given[name]) for name in ("miss_rate", "error", "unit")))
        if not (len(distances) == len(reaches) == axes and 0 < miss.miss_rate < 1 and min(miss.unit, *reaches) > 0):
            raise ValueError(miss)
    if not 0 <= (held := _number(own["held"])) <= 1:
        raise ValueError(held)
    return Verdict(bool(own["is_ok"]), held, miss)


def _number(value: Any) -> float:
    if not math.isfinite(value):
        raise ValueError(value)
    return float(value)
