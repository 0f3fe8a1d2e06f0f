"""A model to and from its file."""

from pathlib import Path
from typing import cast

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.model.container import opened, write
from mmgp_cp_ros.model.model import AnyModel, Model
from mmgp_cp_ros.rigs.formats import read_model, written


def save_model(model: AnyModel, path: str | Path) -> None:
    write(*written(model), path)


def load_any(path: str | Path) -> AnyModel:
    with opened(path) as (header, arrays):
        return read_model(header, arrays)


def load_model(path: str | Path) -> Model:
    """Of a room."""
    if (model := load_any(path)).rig.is_mobile:
        raise InputError(f"{path} is the model of one array, and this works only on a room's")
    return cast(Model, model)
