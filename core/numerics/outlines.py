"""Which points lie inside polygons. Positions are complex numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import numpy as np
from matplotlib.path import Path

from ..arrays import Array
from .places import pairs, tree


def inside(polygons: Sequence[Sequence[Array]]) -> Callable[[Array], Array]:
    """Return a function that says which of some places lie in any of the polygons.

    Each polygon is its outer ring followed by its holes. They may overlap, or cross themselves.
    """
    paths = [[Path(pairs(ring)) for ring in rings] for rings in polygons]
    centres = np.array([rings[0].mean() for rings in polygons], complex)
    radii = np.array([np.abs(rings[0] - centre).max() for rings, centre in zip(polygons, centres)])

    def test(places: Array) -> Array:
        found, known = np.zeros(len(places), bool), np.flatnonzero(np.isfinite(places))
        if not len(known) or not paths:
            return found
        finder = tree(places[known])
        for index in np.flatnonzero(finder.query(pairs(centres))[0] <= radii):
            near = known[finder.query_ball_point(pairs(centres[[index]])[0], radii[index])]
            outer, *holes = (path.contains_points(pairs(places[near])) for path in paths[index])
            found[near] |= outer & ~np.any(holes, axis=0)
        return found

    return test
