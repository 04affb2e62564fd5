"""Dikes traced in grids."""

import numpy as np
from structures import SCENES, Structures, best_piece

from lodestone.core.grid import Grid
from lodestone.core.grids import Prepared
from lodestone.core.lineaments import trace_lineaments

SECTIONS = ["lineaments", "sources"]


def traced(values, cell=50.0):
    """The table of the dikes and the contacts, and their paths as east + i north."""
    found = trace_lineaments(Prepared(Grid.regular(values, cell)))
    bodies = [i for i, kind in enumerate(found.table.get("kind", ())) if kind != "fault"]
    table = {name: column[bodies] for name, column in found.table.items()}
    return table, [found.paths[i] @ [1, 1j] for i in bodies]


def scenes():
    for name in ("curved", "ring", "crossing", "gaps", "leaning"):
        dikes = SCENES[name]()
        ground = Structures(dikes)
        yield name, dikes[0].trace, ground.depth, *traced(ground.grid(noise=1))


def results():
    return {
        f"{name} {column}": table[column]
        for name, _, _, table, _ in scenes()
        for column in ("length", "strike", "depth", "depth_err")
    }


def scores():
    """The share of the first dike that its best piece lacks, and the error of that one's depth."""
    found = {}
    for name, trace, depth, table, paths in scenes():
        index, share = best_piece(trace, paths)
        found[f"{name} missing"] = 1 - share
        found[f"{name} depth"] = np.abs(table["depth"][index] / depth - 1) if share else 1.0
    return found
