"""A model as the header and the arrays of its file. docs/architecture.md lists the keys.

A room's holds features, not matrices: those are rebuilt on loading, and for any subset of the pairs. Its arrays are the
spectra, (references, pairs, bins) with 32 bits for a real number, and then its survey's delays. An array's has none.
"""

from dataclasses import asdict

import numpy as np

from mmgp_cp_ros import limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.window import Spectra, spectra_bins
from mmgp_cp_ros.model.container import Header
from mmgp_cp_ros.model.header import read_declared, read_microphone_array, read_settings
from mmgp_cp_ros.model.model import AnyModel, Model
from mmgp_cp_ros.rigs.array.model import ArrayModel
from mmgp_cp_ros.rigs.calibration import Calibration
from mmgp_cp_ros.rigs.devices import format as devices_format
from mmgp_cp_ros.rigs.devices.rig import DevicesRig
from mmgp_cp_ros.rigs.manifold.regressor import Hyperparameters
from mmgp_cp_ros.rigs.wired import format as wired_format

_IMPLIED = ("slipping", "playback", "is_wide")  # settings that follow from the arrays
_DTYPES = {"rtf": "<c8", "coherence": "<f4", "power": "<f4", "change": "<c8", "onset": "<c8"}


def written(model: AnyModel) -> tuple[Header, list[bytes]]:
    if isinstance(model, ArrayModel):
        kept = {name: getattr(model, name) for name in ("above_floor", "window", "deviation", "scores")}
        return {"array": asdict(model.array), **kept}, []
    calibration = model.calibration
    header = {
        "settings": {name: one for name, one in asdict(model.settings).items() if name not in _IMPLIED},
        "hyperparameters": asdict(model.hyperparameters),
        "positions": calibration.positions.tolist(),
        "names": calibration.names,
        "height": calibration.height,
        "unlabelled": calibration.unlabelled_count,
        "frame_id": calibration.frame_id,
        "sound": calibration.sound,
        **devices_format.header(calibration, model.rig.survey if isinstance(model.rig, DevicesRig) else None),
        **wired_format.header(calibration.soundings, model.survey),
    }
    spectra = [getattr(calibration.references, name).astype(dtype).tobytes() for name, dtype in _DTYPES.items()]
    return header, spectra + wired_format.arrays(calibration.soundings) + devices_format.arrays(calibration.takes)


def read_model(header: Header, arrays: memoryview) -> AnyModel:
    if (array := read_microphone_array(header)) is None:
        return _room(header, arrays)
    if len(arrays):
        raise InputError("an array's model must end with its header")
    above_floor = None if header["above_floor"] is None else float(header["above_floor"])
    deviation, scores = (tuple(map(float, header[name])) for name in ("deviation", "scores"))
    return ArrayModel(array, above_floor, float(header["window"]), deviation, scores)


def _room(header: Header, arrays: memoryview) -> Model:
    settings, devices = read_settings(header), read_declared(header)
    positions = np.array(header["positions"], float)
    if not 0 <= header["unlabelled"] <= limits.MAX_UNLABELLED:
        raise InputError(f"it must hold 0 to {limits.MAX_UNLABELLED} unlabelled windows")
    shape, spectra = (len(positions) + header["unlabelled"], len(settings.pairs)), {}
    for name, bins in spectra_bins(settings).items():
        values = np.frombuffer(arrays, _DTYPES[name], shape[0] * shape[1] * bins)
        spectra[name] = values.reshape(*shape, bins).astype(values.dtype.newbyteorder("="))
        arrays = arrays[values.nbytes :]
    calibration = Calibration(
        settings,
        Spectra(**spectra),
        positions,
        names=tuple(map(str, header["names"])),
        height=float(header["height"]),
        soundings=None if settings.devices else wired_format.read_soundings(header, arrays, settings),
        frame_id=str(header["frame_id"]),
        sound=str(header["sound"]),
        devices=devices,
        takes=devices_format.read_takes(header, arrays, settings) if settings.devices else (),
    )
    survey = (devices_format if devices else wired_format).read_survey(header, calibration)
    return Model(calibration, Hyperparameters(**header["hyperparameters"]), survey)
