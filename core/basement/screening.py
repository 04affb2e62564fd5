"""Weighing the estimates against each other before they are kriged.

Positions are complex numbers, and they and the depths are in units of the survey's median depth.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Table, rows
from ..estimation.calibration import CALIBRATION
from ..numerics.places import gaussian_sums, pairs, tree
from .evidence import SPECTRUM

_CALIBRATED = CALIBRATION["basement"]

#: A local median takes this many estimates at most.
_NEAREST = 32


def screened(points: Table) -> Table:
    """Drop or weaken the estimates that are unlikely to give the basement's top, and add `sparse`.

    `points` have a `place`, a log depth as `value`, its `error`, a `group` and an `amplitude`.
    """
    return _without_strays(_without_deep_bodies(_with_sparseness(points)))


def _with_sparseness(points: Table) -> Table:
    """Measure, from 0 to 1, how far the field around each estimate comes from separate bodies.

    It does where good sources on lineaments are common. A window between the bodies senses only
    their distant fields, so its spectral depth is less sure.
    Elsewhere a less precise source is more often a chance pattern of the rock, and too deep itself.
    """
    c, place, spectral = _CALIBRATED, points["place"], points["group"] == SPECTRUM
    precise = points["error"] <= c.precise_source_error
    joined = precise & (points["group"] > 0)
    number = np.maximum(points["group"], 0)
    share = joined / np.maximum(np.bincount(number, joined)[number], 1)
    good, others, lineaments = (
        gaussian_sums(place, 1.0 * weight, place, c.sparseness_width)
        for weight in (joined, spectral, share)
    )
    sparse = good**2 / (good**2 + (c.sparse_share * others) ** 2 + 1e-30)
    sparse *= 1 - 1 / (1 + (lineaments / c.sparse_lineaments) ** 4)
    # A lone line has no better sources, and too few spectral depths to do without them.
    kept = spectral | precise | np.isinf(points["line_spacing"])
    kept |= (sparse > 0.5) & (points["group"] > 0)
    return rows({**points, "sparse": sparse}, kept | (kept.sum() < 3))


def _without_deep_bodies(points: Table) -> Table:
    """Discount the spectral depths that are both deeper and much stronger than is usual.

    A basin leaves the basement's anomalies about as strong as they are beside it, at their own
    wavelengths. Far stronger ones, among sources that mark the top, come from a body within it.
    """
    c, spectral = _CALIBRATED, points["group"] == SPECTRUM
    if not spectral.any():
        return points
    deeper = points["value"] - np.median(points["value"][spectral])
    strength = np.log(np.where(spectral, points["amplitude"], 1)) - c.amplitude_growth * deeper
    stronger = strength - np.median(strength[spectral]) - c.amplitude_spread
    doubt = np.maximum(stronger, 0) * np.maximum(deeper, 0) / c.deep_body_limit
    doubt *= spectral * points["sparse"]
    return rows({**points, "error": points["error"] * np.hypot(1, 3 * doubt)}, doubt < 1)


def _without_strays(points: Table) -> Table:
    """Drop the estimates that lie far from the median around them, and weaken those less far.

    The median is weighted by the area for which an estimate stands, so that a cluster of shallow
    ones does not outvote the deep ones around it. Sources on a lineament support each other.
    """
    place, values, ranks = points["place"], points["value"], range(1, _NEAREST + 1)
    distance, near = tree(place).query(pairs(place), list(ranks[: len(place)]))
    around = values[near]
    width = _CALIBRATED.median_width * np.exp(np.median(around[:, :9], axis=1))[:, None]
    variance = points["error"][near] ** 2 + _CALIBRATED.independent_error**2
    weights, order = (
        np.exp(around - 0.5 * (distance / width) ** 2) / variance,
        around.argsort(axis=1),
    )
    sums, each = np.take_along_axis(weights, order, axis=1).cumsum(axis=1), np.arange(len(place))
    median = around[each, order[each, (sums > sums[:, -1:] / 2).argmax(axis=1)]]
    stray, joined = np.abs(values - median) / _CALIBRATED.stray_limit, points["group"] > 0
    points = {**points, "error": points["error"] * np.hypot(1, stray**2 * ~joined)}
    precise = joined & (points["error"] <= _CALIBRATED.precise_source_error)
    return rows(points, precise | (stray < np.where(joined, 4, 2.5)))
