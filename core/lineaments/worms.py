"""Multiscale edges, or "worms": the crests of the horizontal gradient at a series of heights."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Table, columns, rows
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..grids import Continuation, Prepared
from ..grids.preparation import check_prepared
from ..physics.requirements import POTENTIAL_FIELD
from ..sources.bridging import bridge_chains
from .ridges import chains_of, crests, levels, scales_of, to_cells

_CALIBRATED = CALIBRATION["lineaments"]


def multiscale_edges(
    prepared: Prepared, heights: Sequence[float] | None = None
) -> tuple[Table, list[Array]]:
    """Trace the edges of sources at several heights of continuation (Hornby et al. 1999).

    An edge that lasts to great heights belongs to a deep or large body. One that moves with the
    height dips in that direction.

    Args:
        prepared: Gravity, or a magnetic grid that is reduced to the pole.
        heights: The heights above the grid in metres. By default they double from one cell.

    Returns:
        A table with each edge's `height` (m) and mean horizontal `gradient` (per metre), which has
        no columns if there is no edge. Then the map coordinates of each edge, (vertices, 2).
    """
    check_prepared(prepared, POTENTIAL_FIELD, "multiscale edges")
    chosen = scales_of(prepared) if heights is None else np.array(heights, float)
    if not np.all(chosen > 0):
        raise InputError("The heights of multiscale edges must be above zero.")
    records, lines = [], []
    for level in levels(prepared, ("east", "north"), chosen, Continuation):
        gradient = level.parts["east"] + 1j * level.parts["north"]
        size = np.abs(gradient)
        strong = size > _CALIBRATED.worm_significance * np.median(size[level.clearance > 0])
        strong &= level.clearance > max(level.scale, 2 * level.cell)
        spacing = max(level.scale / 2, 2 * level.cell)
        points, chains = chains_of(
            crests(level, size, np.angle(gradient), strong), spacing, spacing
        )
        for chain in bridge_chains(chains, points, _CALIBRATED.bridge_offset):
            if len(chain) >= _CALIBRATED.least_worm_crests:
                worm = rows(points, chain)
                records.append({"height": level.scale, "gradient": worm["amplitude"].mean()})
                lines.append(
                    np.column_stack(prepared.frame.to_map(*to_cells(prepared.frame, worm["place"])))
                )
    return columns(records) if records else {}, lines
