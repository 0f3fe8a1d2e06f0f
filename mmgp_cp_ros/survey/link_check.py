"""Which channels no longer fit the survey, from each link's curve around its prediction, averaged over many places.

One sound cannot tell, since a microphone behind the talker hears little of the direct path. The average has a peak
that is on time, late, inverted, or gone.
"""

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros.numeric import Floats, Singles
from mmgp_cp_ros.survey.curves import OVERSAMPLING, Curves, vertex
from mmgp_cp_ros.survey.geometry import Ends

RADIUS = 60  # columns around the prediction, 30 samples
ON_TIME = 0.6  # samples
AGREES = 0.4  # of the other links' peaks; set so that no channel was named in the unchanged tuning rooms
CLEAR_PEAK = 0.6  # of the same, at which a peak elsewhere counts
GONE = 0.5  # of the same, and less in noise; a loud fan left the microphones beside it about 0.6
NOISY = 0.7  # of the calibration's peaks; below that, a peak on one link may be the noise's
BORNE_OUT = 0.6  # of the lag between two neighbours, which their other links must show too

UNCLEAR = "moved, swapped or blocked"


def faulty_channels(means: Singles, ends: Ends, is_short: NDArray[np.bool_], slack: int) -> dict[int, str]:
    """`means` is (links, 2 x RADIUS + 1), as shares of the calibration's peaks. `slack` is in columns."""
    rows, columns = np.arange(len(means)), np.abs(means[:, 1:-1]).argmax(axis=1) + 1
    peaks = means[rows, columns]
    signs = np.sign(peaks)
    shifts = vertex(*(signs * means[rows, columns + side] for side in (-1, 0, 1)))
    lags = (columns + shifts - RADIUS) / OVERSAMPLING
    level = np.quantile(np.abs(peaks), 0.7)
    on_time = means[:, RADIUS - slack : RADIUS + slack + 1].max(axis=1)
    is_clear = np.abs(peaks) > CLEAR_PEAK * level
    is_shifted = is_clear & ((np.abs(lags) > ON_TIME + slack / OVERSAMPLING) | (peaks < 0))
    kept = _agreeing(ends, (on_time > AGREES * level) & ~is_shifted, lags * is_shifted)

    faults = {}
    for channel in np.setdiff1d(ends, kept):
        own = (ends == channel).any(axis=1) & np.isin(ends, kept).any(axis=1)
        late = np.where(ends[own, 1] == channel, 1, -1) * lags[own]
        if fault := _fault(late, signs[own], is_clear[own]):
            faults[int(channel)] = fault
        elif not own.any() or np.median(on_time[own]) < GONE * level * min(level, 1):
            faults[int(channel)] = UNCLEAR
    # A fix bends to share a small lateness out among two neighbours, and only the link between them shows all of it.
    for link in np.flatnonzero(is_short & is_shifted & (peaks > NOISY) & np.isin(ends, kept).all(axis=1)):
        afar = is_clear & ~is_short & (np.abs(lags) < 2 * ON_TIME)
        first, second = (_lateness(ends[afar], lags[afar], channel) for channel in ends[link])
        if (second - first) / lags[link] > BORNE_OUT:
            faults[int(ends[link, int(lags[link] > 0)])] = _shift(abs(float(lags[link])))
    # Or it bends all the way, and the late channel's neighbour seems early. Converters lag, so the later is blamed.
    for one, other in np.vstack([ends[is_short], ends[is_short, ::-1]]).tolist():
        if faults.get(one) == _shift(-1) and other in kept and ((ends == one).any(axis=1) & is_short).sum() == 1:
            del faults[one]
            faults[other] = _shift(1)
    return faults


def centred(curves: Curves, differences: Floats) -> Singles:
    """(links, 2 x RADIUS + 1) the curves with the middle column exactly at the differences."""
    values, middles = curves.around(differences, RADIUS + 1)
    part = ((differences - middles) / curves.step).clip(-1, 1)[:, None]
    before, at, after = values[:, :-2], values[:, 1:-1], values[:, 2:]
    return np.asarray(at + part * (after - before) / 2 + part**2 * ((after + before) / 2 - at))


def _agreeing(ends: NDArray[np.intp], agrees: NDArray[np.bool_], lags: Floats) -> NDArray[np.intp]:
    """The channels that are left when the one with the fewest agreeing links is dropped, until each has over half."""
    channels = np.unique(ends)
    while len(channels) > 1:
        among = np.isin(ends, channels).all(axis=1)
        first, second = (among & (ends[:, side] == channels[:, None]) for side in (0, 1))
        shares = ((first | second) & agrees).sum(axis=1) / np.maximum((first | second).sum(axis=1), 1)
        if shares[(first | second).any(axis=1)].min(initial=1) > 0.5:
            break
        lateness = np.sign(second @ lags - first @ lags)  # of two equal halves, the late one is to blame
        channels = np.delete(channels, (shares - 0.01 * lateness).argmin())
    return channels


def _fault(late: Floats, signs: Floats, is_clear: NDArray[np.bool_]) -> str:
    """What a channel's links to those that agree have in common, if anything."""
    if len(late):
        samples = float(np.median(late))
        alike = is_clear & (np.abs(late - samples) < ON_TIME)
        if alike.mean() > 0.5 and signs[alike].mean() < 0:
            return "inverted"
        if alike.mean() > 0.5 and abs(samples) > ON_TIME:
            return _shift(samples)
    return ""


def _lateness(ends: Ends, lags: Floats, channel: int) -> float:
    """In samples, from those of these links that the channel has."""
    own = np.append(lags[ends[:, 1] == channel], -lags[ends[:, 0] == channel])
    return float(own.mean()) if len(own) else 0.0


def _shift(samples: float) -> str:
    return f"about {abs(samples):.0f} sample{'s' * (abs(samples) > 1.5)} {'late' if samples > 0 else 'early'}"
