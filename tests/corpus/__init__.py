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
    "pull-apart": basins.pull_apart,
    "sag basin": basins.sag,
    "contoured": basins.contoured,
    "intrusions": shields.intrusions,
    "fold belt": shields.fold_belt,
    "greenstones": shields.greenstones,
    "buried hills": shields.buried_hills,
    "reconnaissance": shields.reconnaissance,
    "barren": shields.barren,
    "thin lavas": covers.lavas,
    "thick lavas": covers.thick_lavas,
    "sills": covers.sills,
    "regolith": covers.regolith,
    "buildings": covers.buildings,
}
#: These were first run when the methods were finished, and so played no part in their design.
HELD_OUT = (
    "pull-apart",
    "greenstones",
    "buried hills",
    "reconnaissance",
    "ew0102",
    "nbp97-4a_seamount",
)
FAULTED = ("rift", "horsts", "pull-apart")
COVERED = ("thin lavas", "thick lavas", "sills", "regolith", "buildings")
#: In these, much of the basement cannot be seen, so that few good grades are expected.
OBSCURED = ("contoured", "barren", "thin lavas", "thick lavas", "sills", "regolith")


def synthetic(name, seed):
    """A survey with `tracks`, `depth`, `basement` and `grid`, as `ground.Ground` has them."""
    if name == "dikes":
        return Ground(7000 + seed, KINDS[_DIKES[seed % len(_DIKES)]])
    return FAMILIES[name](np.random.default_rng([seed, *name.encode()]))
