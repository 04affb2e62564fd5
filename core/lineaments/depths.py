"""The kind and the depth of a lineament, from the profiles across it.

The profiles of each stretch are averaged, which suppresses whatever does not run along the trace.
A contact, a thin sheet and thick dikes are fitted to each mean, as Werner's body fit does.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import ndimage

from ..arrays import Array, Table, rows
from ..estimation.calibration import CALIBRATION
from ..estimation.error_budget import ErrorBudget
from ..geomagnetism import MainField
from ..grids import Prepared
from ..grids.noise import grid_noise
from ..physics.depths import below_sensor
from ..physics.sheets import SHEET, pole
from ..sources.fitting import BodyFitter
from ..sources.lineaments import smooth_along_chain
from ..sources.patches import PatchData
from ..sources.selection import average_log_depth, relative_depth_errors
from ..sources.shapes import LOG_DEPTH, LOG_WIDTH, Catalogue, LongBody, width_factor
from ..sources.smoothed_noise import smoothed_noise_cost
from ..werner.bodyfit.shapes import CATALOGUE
from .paths import Path
from .ridges import to_cells

_CALIBRATED = CALIBRATION["lineaments"]
_BROAD, _SLAB, _SHORT, _ROD = _CALIBRATED.further_priors
_SHAPES = Catalogue(
    *(shape for shape, long in zip(CATALOGUE.shapes, CATALOGUE.long) if long),
    LongBody("dike", 1, 3.0, _BROAD, 0.45),
    LongBody("contact", 0, 0.0, _SLAB, 0.7, bottom=3),
    LongBody("sheet", 1, 0.0, _SHORT, 1.15, bottom=3),
    LongBody("sheet", 1, 0.0, _ROD, 1.3, bottom=1.4),
)
_IS_CONTACT = np.array([shape.order == 0 for shape in _SHAPES.shapes])
#: The samples of a profile, their number in one depth, and the profiles in the mean of a stretch.
_SAMPLES, _PER_DEPTH, _PROFILES = 20, 3.0, 12
#: The steps of each fit, and the number of times that the profiles are cut to suit its depth.
_STEPS, _PASSES = 6, 3
#: At most this many stretches are pooled, evenly spread, because the time grows with the cube.
_MOST_STRETCHES = 150


@dataclass(frozen=True)
class _Profiles(PatchData):
    def contrasts(self) -> Array:
        return _contrasts()


@cache
def _contrasts() -> Array:
    return np.linalg.qr(np.vander(np.arange(_SAMPLES, dtype=float), 2), mode="complete")[0][:, 2:]


def fit_bodies(prepared: Prepared, paths: Sequence[Path], field: MainField) -> list[dict[str, Any]]:
    """Fit each trace, in this main `field`.

    Returns:
        Its `kind`, `depth`, `depth_err` and `thickness` in metres, its peak-to-peak `amplitude`,
        its `polarity`, the `evidence` for a body, and whether it is
        `noise_like`, as it is if smoothed noise explains its profiles better than any body does, or
        if no body is convincing and the depth is unknown.
    """
    (values, holes), cell = prepared.whole(), float(prepared.frame.spacing.max())
    spline = ndimage.spline_filter(values, output=np.float32)
    counts = [
        int(np.clip(round(p.length / p.width / _CALIBRATED.stretch_length), 1, _MOST_STRETCHES))
        for p in paths
    ]
    owner = np.repeat(np.arange(len(paths)), counts)
    along = [
        (np.arange(n * _PROFILES) + 0.5) * path.length / (n * _PROFILES)
        for path, n in zip(paths, counts)
    ]
    place, right = (
        np.vstack(parts).reshape(len(owner), _PROFILES, 1, 2)
        for parts in zip(*map(Path.at, paths, along))
    )
    length = np.array([path.length / n for path, n in zip(paths, counts)])[owner]
    noise = grid_noise(prepared) / np.sqrt(np.clip(length / cell, 1, _PROFILES))
    unit = np.array([path.depth for path in paths])[owner]
    known = np.flatnonzero(~holes)
    anywhere = known[np.random.default_rng(0).integers(len(known), size=place.shape[:3])]
    anywhere = np.stack(np.unravel_index(anywhere, holes.shape), -1) @ prepared.frame.steps
    for _ in range(_PASSES):
        prepared.engine.progress(0.5)
        # Samples closer than the cells would add no information, and their noise is correlated.
        x = np.maximum(unit / _PER_DEPTH, cell)[:, None] * (
            np.arange(_SAMPLES) - (_SAMPLES - 1) / 2
        )
        cells = (
            to_cells(prepared.frame, at + right * x[:, None, :, None]) for at in (place, anywhere)
        )
        own, others = (
            ndimage.map_coordinates(spline, at, float, prefilter=False, mode="mirror")
            for at in cells
        )
        usual = np.median(np.linalg.norm(others @ _contrasts(), axis=2), axis=1)
        fits = _fit(
            _Profiles(x / unit[:, None], 0 * x, 0 * x, own.mean(axis=1), noise + 1e-30), unit, usual
        )
        fitted = fits["log_depth"][:, SHEET]  # which shows the anomaly's width, whatever its body
        typical = np.array([np.median(fitted[owner == index]) for index in range(len(paths))])
        unit = np.maximum(np.exp((fitted + typical[owner]) / 2), cell / 2)
    return [
        _describe(rows(fits, owner == index), path, prepared, field)
        for index, path in enumerate(paths)
    ]


def _fit(profiles: _Profiles, unit: Array, usual: Array) -> Table:
    """Return a table of fits, as `sources.selection` describes it.

    Noise is about as strong everywhere, so it is unlikely to explain a profile that is much
    stronger than the `usual` one of its direction and length.
    """
    fitter, start = BodyFitter(profiles), np.zeros((len(unit), LOG_WIDTH + 1))
    sheet = fitter.fit(_SHAPES.shapes[SHEET], start, fitter.variance, _STEPS, held=True)
    apart = np.subtract.outer(np.arange(_SAMPLES), np.arange(_SAMPLES))[None]
    as_noise = smoothed_noise_cost(profiles, fitter.least_variance, apart)
    ratio = np.linalg.norm(profiles.values @ _contrasts(), axis=1) / (
        _CALIBRATED.usual_noise_ratio * usual + 1e-30
    )
    as_noise += (np.log(np.maximum(ratio, 1)) / _CALIBRATED.noise_ratio_sigma) ** 2
    found = []
    for shape in _SHAPES.shapes:
        start = sheet.geometry + np.log(shape.depth_ratio) * (np.arange(LOG_WIDTH + 1) == LOG_DEPTH)
        fit = fitter.fit(shape, start, sheet.variance, _STEPS, held=True)
        depth, coefficient = np.exp(fit.geometry[:, LOG_DEPTH]), fit.strength @ [1, 1j]
        width = shape.width * width_factor(fit.geometry[:, LOG_WIDTH])
        reach = depth[:, None, None] * (
            np.linspace(-3, 3, 25)[:, None] + 1j + width[:, None, None] * np.linspace(-0.4, 0.4, 5)
        )
        value = pole(reach, shape.order)[0]
        if isinstance(shape, LongBody) and shape.bottom:
            value -= pole(reach + 1j * (shape.bottom - 1) * depth[:, None, None], shape.order)[0]
        anomaly = (coefficient[:, None] * value.mean(axis=2)).real
        found.append(
            {
                "cost": fit.cost - np.minimum(fitter.cost, as_noise),
                "gain": as_noise - fit.cost,
                "log_depth": np.log(unit * depth),
                "log_depth_err": np.sqrt(np.abs(fit.covariance[:, LOG_DEPTH, LOG_DEPTH])),
                "thickness": width * depth * unit,
                "misfit": fit.misfit,
                "coefficient": coefficient,
                "amplitude": np.ptp(anomaly, axis=1),
            }
        )
    return {name: np.column_stack([one[name] for one in found]) for name in found[0]}


def _describe(fits: Table, path: Path, prepared: Prepared, field: MainField) -> dict[str, Any]:
    c, count = _CALIBRATED, len(fits["cost"])
    evidence = float(np.median(_SHAPES.evidence(fits["cost"])))
    along = np.arange(count) * path.length / count / np.exp(np.median(fits["log_depth"]))
    pooled = smooth_along_chain(fits, along, _SHAPES.long) if count > 1 else fits
    probability = _SHAPES.probabilities(pooled["cost"])
    shares = probability.mean(axis=0)
    contact = bool(shares @ _IS_CONTACT > 0.5)
    best = int(np.argmax(shares * (contact == _IS_CONTACT)))
    phases = fits["coefficient"][:, best] / (np.abs(fits["coefficient"][:, best]) + 1e-300)
    # The anomaly of an upright body with induced magnetization has this phase.
    induced = np.mean(-1j * field.in_section(180 - np.angle(np.diff(path.vertices), deg=True)) ** 2)
    angle = abs(np.angle(phases.mean() / (induced + 1e-30), deg=True))
    local = average_log_depth(pooled, probability)
    depth, quantity = float(np.exp(np.median(local))), prepared.quantity
    sampling = max(
        prepared.frame.spacing.max(), (quantity.line_spacing or 0) / 4, (quantity.shortest or 0) / 3
    )
    budget = ErrorBudget(
        fit=c.fit_error_scale * np.median(np.sum(probability * pooled["log_depth_err"], axis=1)),
        ambiguity=c.ambiguity_scale * np.median(_SHAPES.ambiguity(pooled, local)),
        variation=c.variation_scale * np.sqrt(np.mean((local - np.log(depth)) ** 2)),
        interference=c.interference_error * np.median(fits["misfit"][:, best]) ** 2,
        phase=(not contact) * c.phase_error * np.sin(np.radians(angle)) ** 2,
        idealisation=c.idealisation_error,
        short=c.short_error * depth / path.length,
        resolution=c.resolution_error * (sampling / depth) ** 2,
        no_body=c.no_body_error / (1 + (max(evidence, 0) / c.convincing_evidence) ** 2),
    )
    unexplained = budget.total > c.greatest_error and evidence < c.convincing_evidence
    depth, error = below_sensor(
        np.array(depth), depth * relative_depth_errors(budget).total, quantity
    )
    return {
        "kind": "contact" if contact else "dike",
        "depth": float(depth),
        "depth_err": float(error),
        "thickness": float(np.median(fits["thickness"][:, best])) or np.nan,
        "amplitude": float(np.median(fits["amplitude"][:, best])),
        "polarity": np.sign(90 - angle) if abs(90 - angle) > c.doubtful_polarity else np.nan,
        "evidence": evidence,
        "noise_like": bool(np.median(fits["gain"].max(axis=1)) < 0 or unexplained),
    }
