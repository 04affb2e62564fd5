"""Sources that continue from line to line, each chain described as one body."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, Table, columns, rows, stack
from ..estimation.error_budget import grade
from ..geodesy import Surface
from ..notes import Notes
from ..sources.lineaments import axial_mean
from ..tables import as_table


@dataclass(frozen=True)
class Lineaments:
    """The bodies that continue along their strike across several lines.

    Attributes:
        table: A row for each lineament, or no columns if there is none. It has the `lineament`
            number of its sources, `n_sources`, their commonest `shape` and its `model`, the
            `length` (m), and the mean `strike`, `true_dip` and `dip_direction` (degrees). `dip_err`
            includes the scatter of the dips. `ring` is 1 if it closes, and it then has no direction
            of dip. `depth`,
            `depth_err`, `elevation` and `width` are the medians of the sources', in metres, and the
            `quality` follows from them.
        paths: The ground positions (u, v) of the vertices of each lineament. `Surface.to_map`
            turns them into map coordinates.
    """

    table: Table
    paths: list[tuple[Array, Array]]


def find_lineaments(
    tables: Iterable[Any], surface: Any, *, notes: Notes | None = None
) -> Lineaments:
    """Describe each chain of sources that continues from line to line as one body.

    A chain that is too short for its depth, or too sparse, is left out. Its sources keep its
    number.

    Args:
        tables: The `sources` of all lines of one run of `deconvolve_survey`, which has linked them.
            The pairs that it yields will also do.
        surface: The ground on which the survey lies, `Survey.surface`, or its CRS.
        notes: Receives the number of lineaments.

    Returns:
        The table of the lineaments, and their paths.
    """
    surface, needed = Surface.of(surface), ("lineament", "rank", "u", "v")
    if hasattr(tables, "keys"):  # one table for all lines
        tables = [tables]
    tables = [one[1].sources if isinstance(one, tuple) else one for one in tables]
    if not tables:
        return Lineaments({}, [])
    sources = stack([as_table(one, needed, "A table of sources") for one in tables])
    joined = np.flatnonzero(np.isfinite(sources["lineament"]) & (sources.get("doubtful", 0) == 0))
    joined = joined[np.lexsort((sources["rank"][joined], sources["lineament"][joined]))]
    chains = np.split(joined, 1 + np.flatnonzero(np.diff(sources["lineament"][joined])))
    parts = [rows(sources, chain) for chain in chains if len(set(sources["rank"][chain])) > 1]
    # The path takes one source of each rank, however often its line was flown.
    firsts = [np.unique(part["rank"], return_index=True)[1] for part in parts]
    closed = [bool(np.any(part.get("ring", 0))) for part in parts]
    firsts = [np.append(first, first[:ring]) for first, ring in zip(firsts, closed)]
    paths = [(part["u"][first], part["v"][first]) for part, first in zip(parts, firsts)]
    records = [_summary(part, first, surface) for part, first in zip(parts, firsts)]
    if notes is not None:
        notes.chose(f"The sources form {len(paths):,} lineament(s).")
    return Lineaments(columns(records) if records else {}, paths)


def _dip(sources: Table, forward: Array) -> tuple[float, float]:
    """The mean dip from the right of a lineament that runs `forward` at each source, and its error.

    Such angles pass through the vertical. The error includes the scatter along the lineament.
    """
    rightward = np.cos(np.radians(sources["dip_direction"] - forward - 90)) > 0
    dips = np.where(rightward, sources["true_dip"], 180 - sources["true_dip"])
    if not (known := np.isfinite(dips)).any():
        return np.nan, np.nan
    errors = np.fmax(sources.get("dip_err", 0 * dips), 1)[known]
    dip = axial_mean(dips[known], errors**-2.0)
    scatter = np.average(((dips[known] - dip + 90) % 180 - 90) ** 2, weights=errors**-2.0)
    return dip, float(np.sqrt(scatter + 1 / np.sum(errors**-2.0)))


def _summary(sources: Table, path: Array, surface: Surface) -> dict[str, Any]:
    u, v, ring = sources["u"][path], sources["v"][path], path[0] == path[-1]
    heading, steps = surface.between(u[:-1], v[:-1], u[1:], v[1:])
    strike = axial_mean(heading, steps)
    shape = max(sorted(set(sources["shape"])), key=list(sources["shape"]).count)
    own = rows(sources, sources["shape"] == shape)
    step = np.minimum(np.searchsorted(np.unique(sources["rank"]), own["rank"]), len(steps) - 1)
    dip, dip_error = _dip(own, heading[step])
    backward = steps @ np.cos(np.radians(heading - strike)) < 0
    depth, error = np.median(sources["depth"]), np.median(sources["depth_err"])
    return {
        "lineament": int(sources["lineament"][0]),
        "model": own["model"][0],
        "shape": shape,
        "strike": strike,
        "length": steps.sum(),
        "depth": depth,
        "depth_err": error,
        "quality": grade(error / depth),
        "elevation": np.median(sources["elevation"]),
        "width": np.median(own["width"]),
        "true_dip": min(dip, 180 - dip),
        "dip_direction": np.nan
        if np.isnan(dip) or ring
        else (strike + (90 if (dip <= 90) != backward else 270)) % 360,
        "n_sources": len(sources["u"]),
        "dip_err": dip_error,
        "ring": int(ring),
    }
