"""From the chains in which depths are pooled to the continuous lineaments that are reported."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Table
from ..estimation.calibration import CALIBRATION
from ..sources.bridging import bridge_chains, is_long, is_ring
from .bodyfit.shapes import CATALOGUE

_CALIBRATED = CALIBRATION["werner"]
_COLUMNS = ("lineament", "rank", "ring", "doubtful")


def continuous_lineaments(table: Table, sources: Table, lines: int) -> Table:
    """Number the lineaments that the chains form, with the lone sources between and beyond them.

    Depths are pooled only within the chains, whose sources surely belong to one body. A lineament
    is `doubtful` if it is too short or has too few sources to be drawn. They still share their
    errors. `lines` is the number of lines in the survey.
    """
    number, rank = sources["lineament"], sources["rank"]
    lone = (number == 0) & sources["strike_known"] & (table["line_offset"] > 0)
    # A source on a repeated line goes wherever the first flight's goes.
    keys = np.column_stack([number, np.where(number > 0, rank, np.arange(len(rank)))])
    _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    chains = [first[number[first] == one] for one in np.unique(number[number > 0])]
    found = np.zeros((len(_COLUMNS), len(number)), int)
    if not chains:
        return dict(zip(_COLUMNS, found))
    power = np.array([shape.order for shape in CATALOGUE.shapes])[sources["shape"]]
    # Tie lines are far apart, but a gap counts by the ordinary lines that show no source in it.
    reach = reach_along_strike(table)
    usual = np.median(reach[number > 0])
    points = {
        "place": table["crossing"],
        "strike": table["strike"],
        "depth": sources["depth"],
        "reach": np.minimum(reach, _CALIBRATED.greatest_reach * usual),
        "amplitude": np.abs(sources["coefficient"]) / sources["depth"] ** power,
    }
    steps = np.hstack([_across_lines(table, chain) for chain in chains])
    sparsest = _CALIBRATED.sparsest_lineament * np.median(steps)
    bridged = bridge_chains(
        [*chains, *np.flatnonzero(lone)[:, None]], points, _CALIBRATED.bridge_offset
    )
    for count, chain in enumerate((one for one in bridged if number[one].any()), 1):
        # The joint fit is used only where the lines agree, which shows a long body by itself.
        long = table["jointly_fitted"][chain].all() or is_long(chain, points)
        # A chain on most lines of a narrow survey is short only because the survey is.
        long |= 2 * len(chain) > lines
        enough = len(chain) >= _CALIBRATED.least_lineament_lines
        doubtful = not (long and enough and _across_lines(table, chain).mean() < sparsest)
        closed = is_ring(chain)
        chain = chain[: len(chain) - closed]
        found[:, chain] = np.broadcast_arrays(count, np.arange(len(chain)), closed, doubtful)
    return dict(zip(_COLUMNS, found[:, first[group.ravel()]]))


def _across_lines(table: Table, chain: Array) -> Array:
    """The distance across the lines from each source of a chain to the next."""
    steps = np.diff(table["crossing"][chain], axis=0)
    return np.linalg.norm(np.cross(steps, table["heading"][chain[1:]]), axis=1)


def reach_along_strike(table: Table) -> Array:
    """The distance along each candidate's strike to the next line."""
    sine = np.linalg.norm(np.cross(table["heading"], table["strike"]), axis=1)
    return table["line_offset"] / sine
