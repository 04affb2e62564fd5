"""A lag that varies from place to place, as it does where positions come from marks and pacing.

Each anomaly that two adjacent lines share gives the shift between them. The part that is due to
lag changes sign from one pair of lines to the next, and the part that is due to the anomaly's
strike does not. Both are taken as smooth random fields, and are separated by kriging. Each line may
also have a lag of its own.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from ..estimation.gaussian_process import GaussianProcess, total_covariance, updated_variances
from ..estimation.kernels import matern
from .adjacent import Pair
from .network import Network

_CALIBRATED = CALIBRATION["levelling"]

#: The variances need at least `FEWEST` shifts. The `MOST` with the strongest anomalies are used.
FEWEST, MOST = 20, 600
#: The number of updates of the variances, and the limits and exponent of `updated_variances`.
_UPDATES, _LIMITS, _EXPONENT = 20, (0.1, 10), 1.0


def varying_lag(network: Network, values: Array, pairs: list[Pair], lag: float) -> Array | None:
    """The lag at each sample in metres, or None unless it departs significantly from `lag`."""
    moved = network.advanced(values, lag)
    found = [row for p in pairs if p.signs[0] != p.signs[1] for row in _shifts(network, p, moved)]
    if len(found) < FEWEST:
        return None
    found.sort(key=lambda row: -row[0])
    _, left, noise, sign, north, east, *legs = np.array(found[:MOST]).T
    place, length = north + 1j * east, _CALIBRATED.lag_length * network.spacing

    def covariances(places: Array, own_legs: list[Array]) -> tuple[Array, Array]:
        """Those of the shared lag and of each line's own, with the lags of the pairs."""
        smooth = matern(np.abs(places[:, None] - place), length)
        return smooth, smooth * np.mean([a[:, None] == b for a in own_legs for b in legs], axis=0)

    smooth, of_lines = covariances(place, legs)
    components = [smooth, of_lines, smooth * np.outer(sign, sign), noise]

    def fitted(variances: Array) -> tuple[GaussianProcess, Array]:
        for _ in range(_UPDATES):
            process = GaussianProcess(total_covariance(variances, components), left)
            powers = process.component_powers(components)
            variances = updated_variances(variances, powers, _LIMITS, _EXPONENT)
        return GaussianProcess(total_covariance(variances, components), left), variances

    start = (np.mean(left**2) + 1e-12) / 4 * np.array([1, 1, 1, 1 / noise.mean()])
    (process, variances), steady = fitted(start), fitted(start * [0, 0, 1, 1])[0]
    if steady.cost - process.cost < _CALIBRATED.varying_lag_evidence:
        return None
    nodes, count = network.nodes, len(network.nodes["leg"])
    departures = [
        process.mean(
            np.tensordot(variances[:2], covariances(nodes["place"][i], [nodes["leg"][i]]), 1)
        )
        for i in np.array_split(np.arange(count), 1 + count // 2000)
    ]
    return lag + network.spread(np.concatenate(departures))


def _shifts(network: Network, pair: Pair, values: Array) -> list[tuple[float, ...]]:
    """Correlate the gradients of two lines around each anomaly that both show.

    Returns:
        For each: its strength; half the shift of the forward line, in metres; a number in
        proportion to the variance of that; the pair's sign; the anomaly's north and east; and
        the two legs.
    """
    width = max(_CALIBRATED.lag_smoothing * network.spacing / pair.step, 0.7)
    both = pair.of(values)[:: pair.signs[0]]
    slopes = ndimage.gaussian_filter1d(both, width, order=1, mode="nearest")
    half = max(round(_CALIBRATED.lag_window * network.spacing / pair.step), 4)
    reach = max(half // 2, 2)
    strength = ndimage.gaussian_filter1d(np.prod(slopes**2, axis=0) ** 0.5, half / 3)
    peaks = np.flatnonzero(strength == ndimage.maximum_filter1d(strength, 2 * half + 1))
    places = pair.of(network.points["place"]).mean(axis=0)
    found: list[tuple[float, ...]] = []
    for peak in peaks[(peaks >= half + reach) & (peaks < len(strength) - half - reach)]:
        # The two windows move apart by a sample at a time, in turn, and so stay centred.
        shifts, window = np.arange(-2 * reach, 2 * reach + 1), peak + np.arange(-half, half + 1)
        taper = np.sqrt(np.hanning(len(window) + 2)[1:-1])
        forward = slopes[0, window + (shifts[:, None] + 1) // 2] * taper
        back = slopes[1, window - shifts[:, None] // 2] * taper
        norms = np.linalg.norm(forward, axis=1) * np.linalg.norm(back, axis=1) + 1e-300
        curve = np.sum(forward * back, axis=1) / norms
        best = int(curve.argmax())
        if not 0 < best < len(curve) - 1 or curve[best] < _CALIBRATED.lag_correlation:
            continue
        before, top, after = curve[best - 1 : best + 2]
        curvature = 2 * top - before - after + 1e-12
        shift = shifts[best] + (after - before) / (2 * curvature)
        misfit = 1 - min(top + (after - before) ** 2 / (8 * curvature), 1) + 1e-3
        row = shift * pair.step / 2, misfit / curvature * pair.step**2, pair.signs[0]
        found.append((strength[peak], *row, places[peak].real, places[peak].imag, *pair.legs))
    return found
