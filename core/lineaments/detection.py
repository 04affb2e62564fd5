"""Finding the traces of long sources, as crests of the analytic signal at several scales.

The analytic signal of the second vertical derivative peaks sharply over a dike or a contact,
whatever its dip and the directions of field and magnetization (Nabighian 1974). Slight smoothing
separates close sources, and strong smoothing shows deep or faint ones. Each source is taken at the
scale at which it stands out most.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import cKDTree

from ..arrays import Array, Table, length, rows, runs_of, stack
from ..estimation.calibration import CALIBRATION
from ..grids import Derivative, Prepared, Regional
from ..grids.kernels import Filter, Product
from ..numerics.places import within
from ..numerics.smoothing import blurred
from ..sources.bridging import bridge_chains
from ..sources.lineaments import distance_along
from .ridges import Level, chains_of, crests, levels, scales_of

_CALIBRATED = CALIBRATION["lineaments"]
_NAMES = ("east east", "east north", "north north", "east down", "north down")
#: The amplitude falls as the fourth power of the distance from a thin dike, and as the cube of that
#: from a contact. This power lies between them.
_FALL_OFF = 3.5


def find_traces(prepared: Prepared) -> tuple[Table, list[Array]]:
    """Find points along the long sources, and the chains that they form.

    Returns:
        The points, with their `place`, `strike`, `significance` and the `width` of their crest in
        metres. Then the indices of each chain, of which a ring ends as it starts.
    """
    candidates: list[Table] = []
    for level in levels(prepared, _NAMES, scales_of(prepared), _smoothed_derivative):
        spacing, width = (
            _CALIBRATED.crest_spacing * level.scale,
            _CALIBRATED.crest_width * level.scale,
        )
        points, found = chains_of(_crests(level), spacing, width)
        candidates += filter(_stands_out, (rows(points, chain) for chain in found))
    if not (tables := _without_repeats(candidates)):
        return {}, []
    points = stack(tables)
    chains = np.split(np.arange(length(points)), np.cumsum(list(map(length, tables)))[:-1])
    points.update(
        depth=points["width"],
        amplitude=points["strength"],
        reach=_CALIBRATED.gap_reach * points["width"],
    )
    bridged = bridge_chains(chains, points, _CALIBRATED.bridge_offset)
    return points, [c for c in bridged if _is_lineament(rows(points, c))]


def _smoothed_derivative(sigma: float) -> Filter:
    """The vertical derivative after a Gaussian filter of this `sigma`, in metres."""
    return Product(Derivative("down"), Regional(2 * np.pi * sigma / np.sqrt(2 * np.log(2))))


def _is_lineament(chain: Table) -> bool:
    """Whether a chain is long, prominent enough for its length, and has data on both sides."""
    if np.median(chain["clearance"] / chain["width"]) < _CALIBRATED.least_clearance:
        return False
    widths = distance_along(chain["place"])[-1] / np.median(chain["width"])
    excess = np.median(chain["significance"]) - _CALIBRATED.crest_significance
    return bool(
        widths > _CALIBRATED.least_length
        and excess * np.sqrt(widths) > _CALIBRATED.trace_significance
    )


def _crests(level: Level) -> Table:
    xx, xy, yy, xz, yz = (level.parts[name] for name in _NAMES)
    # The gradient changes most across the strike, and not at all along a two-dimensional body
    # (Pedersen and Rasmussen 1990). The angle of `sense` is twice that of the normal.
    power = xx**2 + 2 * xy**2 + yy**2 + xz**2 + yz**2
    sense = xx**2 - yy**2 + xz**2 - yz**2 + 2j * (xy * (xx + yy) + xz * yz)
    smoothing = _CALIBRATED.strike_smoothing * level.scale / (level.stride * level.frame.spacing)
    total, real, imaginary = (
        ndimage.gaussian_filter(a, smoothing) for a in (power, sense.real, sense.imag)
    )
    normal, linearity = np.arctan2(imaginary, real) / 2, np.hypot(real, imaginary) / (total + 1e-36)
    amplitude = _across(level.parts, normal)
    background = _background(level, total * (1 - linearity) / 2, amplitude)
    chosen = (amplitude > _CALIBRATED.crest_significance * background) & (
        linearity > _CALIBRATED.least_linearity
    )
    points = crests(level, amplitude, normal, chosen)
    # Noise makes small crests on the flanks of a broad anomaly, so a crest counts by its
    # prominence.
    away, peak = _CALIBRATED.crest_flanks * level.scale, points["amplitude"]
    across = away * np.cross(points["strike"], [0, 0, 1])
    flanks = np.array([level.at(amplitude, points["place"] + side * across) for side in (-1, 1)])
    points["significance"] = (peak - flanks.max(axis=0)) / background.ravel()[points["index"]]
    fall = (peak / (flanks.mean(axis=0) + 1e-30)) ** (2 / _FALL_OFF) - 1
    points["width"] = width = np.maximum(away / np.sqrt(np.maximum(fall, 1e-6)), level.scale)
    # Amplitudes at different scales are compared as those of the field itself.
    points["strength"] = points["amplitude"] * width**3
    points["scale"] = np.full(len(width), level.scale)
    prominent = points["significance"] > _CALIBRATED.crest_significance
    inside = points["clearance"] > _CALIBRATED.edge_clearance * level.scale
    return rows(points, prominent & inside & (width < _CALIBRATED.widest_crest * level.scale))


def _across(parts: dict[str, Array], normal: Array) -> Array:
    """The amplitude of the analytic signal of the derivative along a horizontal direction."""
    xx, xy, yy, xz, yz = (parts[name] for name in _NAMES)
    cos, sin = np.cos(normal), np.sin(normal)
    return np.hypot(cos**2 * xx + 2 * cos * sin * xy + sin**2 * yy, cos * xz + sin * yz)


def _background(level: Level, along: Array, amplitude: Array) -> Array:
    """The amplitude of what is not two-dimensional near each cell, from the power `along` the
    strike.

    Noise and patchy rock raise it, but neighbouring dikes or beds do not.
    """
    known, width = level.clearance > 0, _CALIBRATED.background_window * level.scale / level.cell
    logarithm = known * np.log(np.maximum(along, 1e-36)) / 2
    local = np.exp(blurred(logarithm, width) / (blurred(known.astype(np.float32), width) + 1e-6))
    return np.hypot(
        local, _CALIBRATED.dynamic_range * np.percentile(amplitude[known], 99.5) + 1e-30
    )


def _stands_out(chain: Table) -> bool:
    return distance_along(chain["place"])[-1] > _CALIBRATED.least_chain_length * np.median(
        chain["width"]
    )


def _without_repeats(chains: list[Table]) -> list[Table]:
    """The parts of the chains that do not run beside a better chain of another scale."""
    if not chains:
        return []
    merit = [
        np.median(one["significance"])
        * length(one) ** _CALIBRATED.length_merit
        / one["scale"][0] ** _CALIBRATED.scale_merit
        for one in chains
    ]
    chains = [chains[index] for index in np.argsort(np.negative(merit), kind="stable")]
    points, starts = stack(chains), np.cumsum([0, *map(length, chains)])
    a, b = within(
        cKDTree(points["place"]), points["place"], _CALIBRATED.repeat_distance * points["width"]
    )
    cosine = np.abs(np.sum(points["strike"][a] * points["strike"][b], axis=1))
    rivals = (cosine > np.cos(np.radians(_CALIBRATED.parallel_angle))) & (
        points["scale"][a] != points["scale"][b]
    )
    first, second = np.append(a[rivals], b[rivals]), np.append(b[rivals], a[rivals])
    beside = sparse.csr_matrix((np.ones(len(first), bool), (first, second)), (starts[-1],) * 2)
    taken, kept = np.zeros(starts[-1], bool), []
    for chain, start in zip(chains, starts):
        for low, high in runs_of(~taken[start : start + length(chain)]):
            if high - low > 2:
                kept.append(rows(chain, slice(low, high)))
                taken[beside.indices[beside.indptr[start + low] : beside.indptr[start + high]]] = (
                    True
                )
    return kept
