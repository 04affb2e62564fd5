"""Compact bodies that are too irregular for any shape, such as a ring complex.

A shape leaves so much of such an anomaly that the background seems to explain it as well. Yet the
anomaly stands out from the ground around it, whatever its direction of magnetization. It is found
by the likelihood of a random field that is confined to the middle of a disc.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Table, length, rows, stack
from ..estimation.calibration import CALIBRATION
from ..grids import Engine
from ..numerics.places import pairs, tree, within
from ..sources.background import GeologicalBackground
from ..sources.fitting import SLOPE
from .discs import Discs, DiscSampler
from .fits import DISC_DEPTH_FACTORS, fit_seeds
from .shapes import CATALOGUE, INDEX, IRREGULAR, LONG, LUMP_RADIUS, lumps
from .thinning import decluster

_CALIBRATED = CALIBRATION["euler"]
#: Each seed is tried at its own level of the pyramid and at this many coarser ones.
_COARSER = 3
#: The ratios of the confined field's variance to the background's that are tried.
_RATIOS = np.geomspace(1, 1e4, 9)


def irregular_sources(sampler: DiscSampler, seeds: Table, known: Table, engine: Engine) -> Table:
    """The irregular bodies at some `seeds` that are none of the `known` sources, in their form."""
    seeds = rows(seeds, ~seeds["long"])
    seeds = stack([{**seeds, "level": sampler.level_of(seeds) + i} for i in range(_COARSER + 1)])
    seeds = rows(seeds, seeds["level"] < len(sampler.levels))
    seeds["gain"], unit = np.zeros(length(seeds)), sampler.units[seeds["level"]]
    seeds["depth"] = unit / _CALIBRATED.compact_disc_scale
    seeds["radius"] = unit * LUMP_RADIUS / _CALIBRATED.cells_per_depth
    for some, discs in sampler.batches(seeds):
        engine.progress(0)
        if (strong := _contrast(discs) > _CALIBRATED.least_irregular_contrast).any():
            seeds["gain"][some[strong]] = _confined_gain(discs[strong])
    seeds = rows(seeds, seeds["gain"] > _CALIBRATED.least_irregular_gain)
    compact = known["place"][np.isnan(known["strike"])]
    if len(compact) and length(seeds):
        explained = within(tree(compact), pairs(seeds["place"]), 1.5 * seeds["radius"])[0]
        seeds = rows(seeds, np.setdiff1d(np.arange(length(seeds)), explained))
    seeds = rows(
        seeds, decluster(seeds, seeds["gain"], np.inf, 2 * seeds["radius"] / seeds["depth"])
    )
    fits = fit_seeds(sampler, seeds, np.flatnonzero(~LONG).tolist(), engine)
    seeds = rows(seeds, fits["seed"])
    chances = CATALOGUE.probabilities(np.where(LONG, np.inf, fits["cost"]))
    best = np.arange(length(seeds)), chances.argmax(axis=1)
    depth = np.exp(fits["log_depth"][best])
    inside = np.abs(fits["place"][best] - seeds["place"]) < seeds["radius"]
    return {
        "place": np.where(inside, fits["place"][best], seeds["place"]),
        "misfit": fits["misfit"][best],
        "width": 2 * seeds["radius"],
        "depth": depth,
        "depth_err": _CALIBRATED.irregular_error * depth,
        "structural_index": INDEX[best[1]],
        "shape": np.full(len(depth), IRREGULAR),
        "strike": np.nan * depth,
        "significance": np.sqrt(seeds["gain"]),
        "lineament": np.zeros(len(depth), int),
    }


def _contrast(discs: Discs) -> Array:
    """The RMS field in the middle of each disc over that at its rim, without the rim's plane."""
    distance = _CALIBRATED.cells_per_depth * np.hypot(discs.x, discs.y)
    middle, rim = distance < LUMP_RADIUS, distance > 1.7 * LUMP_RADIUS
    terms = np.stack([np.ones(rim.shape), discs.x, discs.y], axis=1)
    normal = (terms * rim[:, None]) @ terms.swapaxes(1, 2) + 1e-9 * np.eye(3)
    plane = np.linalg.solve(normal, terms @ (rim * discs.values)[:, :, None])
    squares = (discs.values - np.sum(plane * terms, axis=1)) ** 2
    inner, outer = (
        np.sum(squares * one, axis=1) / np.maximum(one.sum(axis=1), 1) for one in (middle, rim)
    )
    return np.sqrt(inner / (outer + discs.noise**2))


def _confined_gain(discs: Discs) -> Array:
    """The fall in cost if lumps are added to the background, whose scale is estimated again."""
    background = GeologicalBackground(discs, SLOPE, DISC_DEPTH_FACTORS)
    sigma = np.sqrt(background.variance)
    basis, data = (
        background.components(lumps(discs.x, discs.y)) / sigma[:, None],
        background.data / sigma,
    )
    power, vectors = np.linalg.eigh(basis @ basis.swapaxes(1, 2))
    power = np.maximum(power, 1e-12)
    squares = (data[:, None] @ basis.swapaxes(1, 2) @ vectors)[:, 0] ** 2 / power
    ratio = _RATIOS[:, None, None] * power / power.mean(axis=1, keepdims=True)
    explained = np.sum(squares * ratio / (1 + ratio), axis=2) / np.sum(data**2, axis=1)
    cost = data.shape[1] * np.log(np.maximum(1 - explained, 1e-12)) + np.log1p(ratio).sum(axis=2)
    return -cost.min(axis=0)
