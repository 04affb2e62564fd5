"""The user's fault lines, joined and cut to the survey. Positions are as in `lattice`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from shapely.ops import linemerge

from ..arrays import Array, runs_of
from ..notes import Notes
from ..numerics.places import pairs
from .lattice import Lattice

#: A line is cut into this many pieces at most, which bounds the memory if its CRS is wrong.
_MOST_VERTICES = 100_000


def over_lattice(paths: Sequence[Array], lattice: Lattice, notes: Notes) -> list[Array]:
    """The parts of the lines that lie among the nodes.

    A fault that was drawn twice, or in pieces that meet end to end, counts as one.
    """
    paths = [np.round(path[np.isfinite(path)], 6) for path in paths]
    lines = [path for path in paths if np.any(path != path[:1])]
    notes.drop(len(paths) - len(lines), "of the fault lines, for having no length")
    near = [path for path in lines if _clipped(path, lattice)]
    notes.drop(len(lines) - len(near), "of the fault lines, for lying away from the survey")
    if not near:
        if lines:
            notes.warn("No fault line lies near the survey's lines. Check their CRS.")
        return []
    distinct = {min(path.tobytes(), path[::-1].tobytes()): path for path in near}
    merged = linemerge([pairs(path).tolist() for path in distinct.values()])
    joined = (np.array(line.coords) @ [1, 1j] for line in getattr(merged, "geoms", [merged]))
    return [part for path in joined for part in _clipped(path, lattice)]


def _clipped(path: Array, lattice: Lattice) -> list[Array]:
    passed = np.cumsum(np.abs(np.diff(path, prepend=path[:1])))
    stops = np.linspace(0, passed[-1], 2 + min(int(passed[-1]), _MOST_VERTICES))
    path = np.interp(np.union1d(stops, passed), passed, path)
    inside = np.isfinite(lattice.interpolate(np.zeros((1, len(lattice.nodes))), path)[0])
    return [path[start:stop] for start, stop in runs_of(inside) if stop - start > 1]
