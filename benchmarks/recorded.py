"""One array on the public sets of real recordings, beside other direction finders. Nothing is fitted on these sets."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyroomacoustics as pra
from scipy.signal import resample_poly, stft

from benchmarks.data import Data
from benchmarks.figures import UNHEARD, Figures, Rows, among_ok, bearing
from benchmarks.odas import Odas
from benchmarks.public_sets import SETS, PublicSet, Take
from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE, WRONG_ANGLE
from mmgp_cp_ros.io.audio import write_wav
from mmgp_cp_ros.rigs.array.poses import unit_vectors, wrapped
from mmgp_cp_ros.support.numeric import Floats

FRAME = 512  # samples at 16 kHz, of the peers' STFT
AUDIBLE = 0.01  # of the loudest frame's power in the set's band, from which a frame holds the labelled sound

Peer = Callable[[PublicSet, Take], float]  # the azimuth that it finds, in radians


def by_pyroomacoustics(algorithm: str, own: PublicSet, take: Take) -> float:
    """It is told the sound's band and its frames, and searches every degree of azimuth, and every 10° of elevation."""
    is_within, _, spectra = _labelled(own, take)
    azimuths = np.radians(np.arange(360.0))
    grid = {"azimuth": azimuths[unit_vectors(azimuths, np.zeros(1)) @ own.array.front >= 0]}
    if own.array.shape != "line":
        grid |= {"dim": 3, "colatitude": np.radians(np.arange(10.0, 91, 10))}
    finder = pra.doa.algorithms[algorithm](own.array.positions.T, SAMPLE_RATE, FRAME, **grid)
    finder.locate_sources(spectra, freq_bins=np.flatnonzero(is_within))
    return float(finder.grid.azimuth[finder.grid.values.argmax()])


def by_odas(odas: Odas, own: PublicSet, take: Take) -> float:
    """It is told the sound's frames. It has no setting for a band."""
    return odas.azimuth(own.array, resample_poly(take.audio, SAMPLE_RATE, take.rate), _labelled(own, take)[1])


def public_sets(data: Data) -> Rows:
    """`far off` is the share of the takes with an error over 30°, whatever the status."""
    if data.clones is None:
        raise api.InputError("this study needs --clones with a folder of clones; see docs/results.md#data")
    peers: dict[str, Peer] = {
        f"pyroomacoustics' {one}": partial(by_pyroomacoustics, one) for one in ("SRP", "NormMUSIC")
    }
    if data.odas:
        peers["ODAS"] = partial(by_odas, Odas(data.odas))
    for name, own in SETS.items():
        model = api.ArrayModel(own.array)
        for take in own.takes(data.clones):
            yield f"{name}: ours", _ours(model, own, take)
            for peer, find in peers.items():
                yield f"{name}: {peer}", _errors(wrapped(find(own, take) - take.azimuth))


def _ours(model: api.ArrayModel, own: PublicSet, take: Take) -> Figures:
    """It is given the whole take. Of the utterances during the labelled sound, the one with most of it stands for all.

    `held` and `wrong` are of them all. Other sounds in a take, such as steps and clicks, have no known direction.
    """
    with TemporaryDirectory() as folder:
        write_wav(file := Path(folder, "take.wav"), take.audio, take.rate)
        said = list(api.utterances(model, file, voices_only=own.is_speech))
    times = _labelled(own, take)[1]
    overlaps = {one: np.count_nonzero((one.start <= times) & (times <= one.end)) for one in said}
    scores = {one: bearing(one.estimate, take.azimuth) for one in said if overlaps[one]}
    if not scores:
        return UNHEARD | _errors(np.pi)
    main = scores[max(scores, key=overlaps.__getitem__)]
    return {"heard": True, **main, **among_ok(scores.values()), **_errors(np.radians(main["error"]))}


def _errors(error: float) -> Figures:
    return {"error": np.degrees(abs(error)), "mean error": np.degrees(abs(error)), "far off": abs(error) > WRONG_ANGLE}


def _labelled(own: PublicSet, take: Take) -> tuple[Floats, Floats, np.ndarray]:
    """Which bins lie in the set's band; and of the frames with sound, the seconds and (microphones, bins, frames)."""
    audio = resample_poly(take.audio, SAMPLE_RATE, take.rate)
    frequencies, times, spectra = stft(audio.T, SAMPLE_RATE, nperseg=FRAME)
    is_within = (own.band[0] <= frequencies) & (frequencies <= own.band[1])
    powers = np.square(np.abs(spectra[:, is_within])).sum(axis=(0, 1))
    is_loud = powers > AUDIBLE * powers.max()
    return is_within, times[is_loud], spectra[..., is_loud]
