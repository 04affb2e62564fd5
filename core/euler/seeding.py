"""Where to look for bodies: the windows' best solutions, moved to where a simple body fits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Callable

import numpy as np

from ..arrays import Table, length, rows, stack
from ..grids import Engine
from ..grids.pyramid import Level
from .discs import Cutter
from .readings import STRAYED, likeliest, read
from .shapes import SCOUTS, SEEMING
from .thinning import ALONG, distinct
from .windows import solutions

#: A window gives a seed if its solution lies within so many cells of its middle.
CENTRED = 2.5
#: A seed needs this much evidence to be read further, and a long one this much to be followed.
HOPELESS, FOLLOWED = -6.0, 3.0
#: A seed is read at most so many times, and a long body is followed by one step less than TURNS.
TRIES, TURNS = 3, 6


def from_windows(
    cutter: Cutter, index: float | None, engine: Engine, on_solutions: Callable[[Table], None]
) -> Table:
    """Windows of each size are twice as wide as the last."""

    def of_level(number: int, level: Level) -> Iterator[Table]:
        own = engine.stage(1 - 0.25**number, 1 - 0.25 ** (number + 1))
        for table in solutions(replace(level, prepared=level.prepared.on(own)), index):
            on_solutions(table)
            unresolved = (table["depth"] <= level.cell) & (number > 0)
            table = rows(table, (table["aside"] < CENTRED) & ~unresolved)
            depth = table["depth"] / SEEMING[table["structural_index"].astype(int)]
            yield _best(
                {
                    "place": cutter.place(table["row"], table["column"]),
                    "depth": np.maximum(depth, level.cell),
                    "strike": table["strike"],
                    "long": table["long"],
                    "round": ~table["long"],
                    "merit": -table["depth_err"] / table["depth"],
                }
            )

    levels = enumerate(cutter.levels[::2])
    return _best(stack([seeds for level in levels for seeds in of_level(*level)]))


def _best(seeds: Table) -> Table:
    return rows(seeds, distinct(seeds, seeds["merit"], 0.7))


def settled(cutter: Cutter, seeds: Table, engine: Engine) -> Table:
    """Long bodies are also followed along their strike, since windows lose them wherever they
    have neighbours."""
    done: list[Table] = []
    seeds = {**seeds, "tries": np.zeros(length(seeds), int)}
    for turn in range(TURNS):
        own = engine.stage(1 - 0.5**turn, 1 - 0.5 ** (turn + 1))
        readings = read(cutter, seeds, SCOUTS, own, rough=True)
        seeds = {**likeliest(readings), "tries": seeds["tries"][readings["seed"]] + 1}
        resized = np.abs(cutter.level_of(seeds) - readings["level"]) > 1
        seeds["moving"] = (resized & (seeds["tries"] < TRIES)) | (seeds["strayed"] > STRAYED)
        seeds["new"] = np.ones(len(resized), bool)
        seeds = stack([*done, rows(seeds, seeds["evidence"] > HOPELESS)])
        seeds = rows(seeds, distinct(seeds, seeds["evidence"], 0.9, 0.9))
        still = rows(seeds, ~seeds["moving"])
        done = [{**still, "new": np.zeros(length(still), bool)}]
        seeds = stack([rows(seeds, seeds["moving"] & (seeds["tries"] < TRIES)), _onward(still)])
        if not length(seeds):
            break
    return done[0]


def _onward(seeds: Table) -> Table:
    """New seeds ahead of and behind the new long ones, where there are none yet."""
    ends = rows(seeds, seeds["new"] & seeds["long"] & (seeds["evidence"] > FOLLOWED))
    step = 1j * ALONG * ends["depth"] * np.exp(-1j * ends["strike"])
    ends.update(tries=np.full(len(step), TRIES - 1), round=np.zeros(len(step), bool))
    both = stack([seeds, *({**ends, "place": ends["place"] + way * step} for way in (1, -1))])
    known = np.arange(length(both)) < length(seeds)
    free = distinct(both, np.where(known, np.inf, both["evidence"]), 0.9, 0.9)
    return rows(both, free[~known[free]])
