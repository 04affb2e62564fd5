"""The matched filter: how much a dipole at each of many places would lower the misfit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage, stats

from ..arrays import Array, Table
from ..estimation.calibration import CALIBRATION
from ..estimation.gaussian_process import GaussianProcess
from .noise import Covariance, SurveyNoise
from .sources import DIPOLE, basis
from .window import Window

_CALIBRATED = CALIBRATION["targets"]
#: A tile's side, the margin of readings around it, and the length of its bins, in depths.
SIDE, MARGIN, BIN = 8.0, 2.0, 0.5
#: The nodes along a tile's side. A dipole between them loses about a tenth of its gain.
_NODES = 12
#: The median of chi-square with the three degrees of freedom of a moment.
_MEDIAN_GAIN = 2.366
#: The detectable moment is the one that is found with this probability.
PROBABILITY = 0.9


class MatchedFilter:
    """The whitened fields of unit dipoles at `positions`, (3, nodes), under a window.

    `fitted` holds the whitened derivatives of a fit and the precisions of their priors. A dipole
    then gains only what those parameters cannot explain.
    """

    def __init__(
        self,
        window: Window,
        process: GaussianProcess,
        positions: Array,
        fitted: tuple[Array, Array] | None = None,
    ) -> None:
        # Single precision is twice as fast, and enough near the origin, except for a derivative.
        kind = np.float32 if np.abs(window.response.weights).max() < 20 else float
        origin = window.positions.mean(axis=1, keepdims=True)
        probes = window.response.probes(window.positions - origin)
        probes = replace(
            probes, points=probes.points.astype(kind), weights=probes.weights.astype(kind)
        )
        fields = basis(DIPOLE, (positions - origin).astype(kind), probes).reshape(-1, len(window))
        fields = fields @ process.whitener.T.astype(kind)
        self._fields = fields.reshape(3, -1, len(window)).swapaxes(0, 1)
        self.information = (self._fields @ self._fields.swapaxes(1, 2)).astype(float)
        self._damping = 1e-5 * np.trace(self.information, axis1=1, axis2=2) + 1e-300
        if fitted is not None:
            taken = np.linalg.qr(np.vstack([fitted[0], np.diag(np.sqrt(fitted[1]))]))[0]
            shared = (
                (fields @ taken[: len(window)]).reshape(3, len(self._fields), -1).swapaxes(0, 1)
            )
            self.information -= shared @ shared.swapaxes(1, 2)

    def gains(self, whitened: Array) -> Array:
        """The fall in chi-square that the best moment at each node gives."""
        gradient = self._fields @ whitened.astype(self._fields.dtype)
        normal = self.information + self._damping[:, None, None] * np.eye(3)
        return np.sum(gradient * np.linalg.solve(normal, gradient[:, :, None])[:, :, 0], axis=1)


def excess_variance(whitened: Array, gains: Array) -> float:
    """By what factor the noise here exceeds the survey's, in all or at the nodes' wavelengths."""
    local = np.median(gains) / _MEDIAN_GAIN / _CALIBRATED.tolerated_excess
    return float(max(1, np.mean(whitened**2), local))


def _process(window: Window, noise: SurveyNoise) -> GaussianProcess:
    return Covariance(noise, window).process(window.bins["value"], window.sensitivity)


def _nodes(centre: complex, depth: float, border: int = 0) -> Array:
    steps = (np.arange(-border, _NODES + border) + 0.5) / _NODES - 0.5
    return centre + SIDE * depth * (steps + 1j * steps[:, None])


def proposals(task: tuple[Window, SurveyNoise, complex]) -> Table:
    """The `place`, `depth` and `gain` of the peaks of the matched filter in one tile."""
    window, noise, centre = task
    process, nodes = _process(window, noise), _nodes(centre, window.depth, 1)
    matched = MatchedFilter(window, process, window.below(nodes.ravel(), window.depth))
    gains = matched.gains(process.whitened).reshape(nodes.shape)
    peaks = gains == ndimage.maximum_filter(gains, 3)
    peaks &= np.pad(np.ones((_NODES, _NODES), bool), 1)
    peaks &= gains > _CALIBRATED.proposal_share * _CALIBRATED.dipole_penalty
    places = nodes[peaks]
    seen = np.abs(places[:, None] - window.bins["place"]).min(axis=1, initial=np.inf)
    kept = seen < _CALIBRATED.greatest_overhang * window.depth
    return {
        "place": places[kept],
        "depth": np.full(kept.sum(), window.depth),
        "gain": gains[peaks][kept],
    }


def detectable_moments(task: tuple[Window, SurveyNoise, Array, Array]) -> Array:
    """The least moments that would be found at some places, in A m², (2, places).

    The first is that in the least favourable direction, and the second that along the main field.
    """
    window, noise, places, main = task
    process = _process(window, noise)
    matched = MatchedFilter(window, process, window.below(places, window.depth))
    excess = excess_variance(process.whitened, matched.gains(process.whitened))
    # The gain of a dipole is noncentral chi-square, whose root is nearly normal.
    needed = (np.sqrt(_CALIBRATED.dipole_penalty) + stats.norm.ppf(PROBABILITY)) ** 2
    least = np.linalg.eigvalsh(matched.information)[:, 0]
    information = np.maximum([least, matched.information @ main @ main], 1e-30)
    return np.sqrt(needed * excess / information)
