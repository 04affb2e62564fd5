"""Surveys whose basement is known, in families that differ in kind. None shares code with `core`.

`synthetic(name, seed)` gives one survey of a family, and `noise` and `real` have the others.
"""

import numpy as np

from ground import KINDS, Ground

from . import basins, covers, shields

#: The kinds of `ground.py` that stand for it here, taken in turn.
_DIKES = ("weak country rock", "deep bodies", "strong country rock", "sources in the cover")
FAMILIES = {
    "dikes": None,
    "rift": basins.rift,
    "horsts": basins.horsts,
    "sag basin": basins.sag,
    "contoured": basins.contoured,
    "intrusions": shields.intrusions,
    "fold belt": shields.fold_belt,
    "greenstones": shields.greenstones,
    "buried hills": shields.buried_hills,
    "barren": shields.barren,
    "lavas": covers.lavas,
    "sills": covers.sills,
    "regolith": covers.regolith,
    "buildings": covers.buildings,
}
FAULTED = ("rift", "horsts")
#: In these, much of the basement cannot be seen, so that few good grades are expected.
OBSCURED = ("contoured", "barren", "lavas", "sills", "regolith")


def synthetic(name, seed):
    """A survey with `tracks`, `depth`, `basement` and `grid`, as `ground.Ground` has them."""
    if name == "dikes":
        return Ground(7000 + seed, KINDS[_DIKES[seed % len(_DIKES)]])
    return FAMILIES[name](np.random.default_rng([seed, *name.encode()]))
