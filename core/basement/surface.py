"""The log depth and the causes of its error at the nodes of a lattice, from a survey's estimates.

Positions are complex numbers, in units of the survey's median depth.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Table, length, rows
from ..estimation.calibration import CALIBRATION
from ..estimation.error_budget import ErrorBudget
from ..executor import Executor
from ..numerics.places import gaussian_weights, pairs, tree
from ..progress import Progress
from .faults import MedianSurface, find_faults, in_shadow, misplacement
from .kriging import average_in_cells, krige
from .lattice import Lattice
from .screening import screened
from .slope import SpectralSlope
from .spectral import usual_correlation

_CALIBRATED, _FACTORS = CALIBRATION["basement"], CALIBRATION["basement_errors"]

#: The terms of the error budget, each with the reason that is given where it is the largest.
REASONS = {
    "kriging": "few estimates",
    "gap": "no estimate nearby",
    "scatter": "estimates disagree",
    "relief": "steep relief",
    "unresolved_relief": "relief too short to see",
    "fault": "beside a fault",
    "deeper": "stronger sources below",
    "off_line": "no other line agrees",
    "sampling": "readings far apart",
    "noise": "noise or filtering",
}
#: The directions in which the surface is compared with its surroundings.
_AROUND = np.exp(2j * np.pi * np.arange(6) / 6)
#: Local means take this many estimates at most.
_NEAREST = 32


def error_budget(causes: Table) -> ErrorBudget:
    """The errors of the log depth: the measure of each cause, times its calibrated factor.

    One line cannot tell filtered noise from rock, so a depth that no other confirms is C at best.
    """
    return ErrorBudget(
        kriging=_FACTORS.kriging * causes["kriging"],
        gap=_FACTORS.gap * causes["gap"],
        scatter=_FACTORS.scatter * causes["scatter"],
        relief=_FACTORS.relief * causes["relief"],
        fault=_FACTORS.fault * causes["fault"],
        off_line=_FACTORS.off_line * causes["off_line"],
        unresolved_relief=_CALIBRATED.unresolved_relief_error * causes["unresolved_relief"],
        deeper=_CALIBRATED.deeper_error * causes["deeper"],
        sampling=_CALIBRATED.sampling_error * causes["sampling"],
        noise=_CALIBRATED.noise_error * causes["noise"],
    ).at_least(off_line=_CALIBRATED.unconfirmed_error * causes["off_line"])


class BasementSurface:
    """The kriged surface.

    Args:
        points: The `Evidence.estimates`, with their `place` and their log depth as `value`. Their
            lengths are in units of the median depth.
        lattice: The nodes.
        growth: That of `Levels.at`, at the nodes.
        slope: The spectral slope of the survey.
        drawn: The paths of the user's faults.
        pool: Where the kriging is done.
        progress: Is called with the fraction done.

    Attributes:
        mean: The log depth at the nodes.
        causes: The measure of each of the `REASONS` at the nodes.
        faults: The faults, drawn and found.
        model: The fitted covariance.
    """

    def __init__(
        self,
        points: Table,
        lattice: Lattice,
        growth: Array,
        slope: SpectralSlope,
        drawn: Sequence[Array],
        pool: Executor | None,
        progress: Progress,
    ) -> None:
        c, nodes, points = _CALIBRATED, lattice.nodes, screened(points)
        median = MedianSurface(points["place"], points["value"])
        rough = median(nodes)
        # A fault is sought only where lines on both sides, and along it, can show its course.
        apart, near = tree(points["place"]).query(pairs(nodes))
        reach = c.fault_reach * np.exp(rough)
        mapped = (apart < reach) & (points["line_spacing"][near] < 3 * reach)
        self.faults = find_faults(
            nodes[mapped & (points["spacing"][near] < reach / 8)], median, drawn
        )
        clear = ~in_shadow(self.faults, points["place"], np.exp(points["value"]))
        points = rows(points, clear | (np.sum(clear) < 3))
        scale = np.exp(lattice.smoothed(nodes, rough, np.ones(len(nodes)), c.scale_width))
        cells = average_in_cells(points, lattice.interpolate(scale[None], points["place"])[0])
        self.model, self.mean, variance = krige(
            cells, lattice, scale, self.faults, slope.correction_err, pool, progress
        )
        # Relief misleads the windows, but not the sources where those pin the surface.
        sparse = lattice.smoothed(
            cells["place"], cells["sparse"], np.ones(length(cells)), c.sparse_relief_width
        )
        relief = (1 - sparse) * self._relief(lattice)
        # Long wavelengths in excess suggest deeper sources, except between separate bodies.
        known = np.isfinite(growth)
        excess = np.clip(np.where(known, growth - c.usual_growth, 0), -2, 3)
        excess = np.maximum(lattice.smoothed(nodes, excess, known + 1e-6, c.growth_width), 0)
        self.causes = {
            "kriging": np.sqrt(variance),
            "relief": np.minimum(relief, c.steepest_slope / 2),
            "unresolved_relief": np.ones(len(nodes)),
            "fault": misplacement(self.faults, nodes),
            "deeper": (1 - sparse) * excess,
            **self._local_causes(points, lattice),
        }
        # Sources on a lineament have each been tested against noise, so the field is more than it.
        if not np.any(points["group"] > 0):
            self.causes["noise"] = np.maximum(self.causes["noise"], slope.smoothed)
        # On a slope the field comes mostly from the upper end of each window.
        self.mean = self.mean + c.slope_correction * np.minimum(relief, c.steepest_slope) ** 2

    def _relief(self, lattice: Lattice) -> Array:
        """The RMS change of the log depth over a distance of one depth."""
        reach = np.maximum(np.exp(self.mean), 1)[:, None] * _AROUND
        around = lattice.interpolate(self.mean[None], (lattice.nodes[:, None] + reach).ravel())
        change = np.nan_to_num(around.reshape(reach.shape) - self.mean[:, None])
        return np.sqrt(np.mean(change**2, axis=1))

    def _local_causes(self, points: Table, lattice: Lattice) -> Table:
        """The causes that are measured on the estimates around each node."""
        place, nodes, depth = points["place"], lattice.nodes, np.exp(self.mean)
        residual = points["value"] - lattice.interpolate(self.mean[None], place)[0]
        nearest = tree(place).query(pairs(nodes))[0]
        width = np.hypot(_CALIBRATED.error_width * depth, nearest)
        weights = gaussian_weights(place, nodes, width, _NEAREST)
        usual = usual_correlation(points["line_spacing"] / np.exp(points["value"]))
        values = np.column_stack([np.minimum(residual**2, 1), points["spacing"]])
        scatter, spacing = (weights @ values / np.asarray(weights.sum(axis=1))).T
        correlation, usual = (
            lattice.smoothed(place, column, np.ones(len(place)), _CALIBRATED.correlation_width)
            for column in (points["correlation"], usual)
        )
        confirmed = _CALIBRATED.confirming_correlation
        return {
            "gap": np.clip(nearest / depth - 1, 0, 5),
            "scatter": np.sqrt(scatter),
            "off_line": np.clip(2 - 2 * correlation / confirmed, 0, 1),
            # Lines that are close enough to agree well, and do not at all, hold noise of their own.
            "noise": np.clip((usual - correlation) / confirmed - 1, 0, 1),
            "sampling": np.minimum(spacing / depth, 2) ** 2,
        }
