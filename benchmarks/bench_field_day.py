"""Walked and drone surveys with all the faults of a field day, beside the same without any."""

from harness import verdict  # isort: skip

import numpy as np

from fieldday import PLANS, Site
from lodestone.core import executor
from lodestone.core.gridding import grid_lines
from lodestone.core.grids import Engine
from lodestone.core.levelling import BaseRecord, level_lines
from scoring import logged

#: Seeds below 100 guided the work.
SEEDS = range(101, 106)


def one_site(engine, site):
    """The grid's error from clean, raw and corrected data, and the change to the clean data."""
    east, north, truth = site.truth()

    def error(survey):
        found = grid_lines(survey, engine=engine).at(east, north, errors=False)
        return np.nanstd(found["value"] - truth)

    clean, raw = site.survey(()), site.survey()
    base = BaseRecord(*site.base_station(raw))
    corrected = level_lines(logged(raw), base, trim=True, engine=engine)
    untouched = level_lines(logged(clean), trim=True, engine=engine).points["correction"]
    change = np.sqrt(np.mean(untouched**2)) if len(untouched) == len(clean["value"]) else np.inf
    return (*map(error, (logged(clean), logged(raw), corrected.survey())), change)


with executor.processes() as pool:
    for name, plan in PLANS.items():
        figures = np.array([one_site(Engine(pool), Site(seed, plan)) for seed in SEEDS])
        ratios = figures[:, 2] / figures[:, 0]
        print(f"{name}: clean, raw and corrected, nT {np.median(figures[:, :3], axis=0).round(2)}")
        verdict(f"  error / clean's, median of {ratios.round(2)}", np.median(ratios), at_most=1.5)
        verdict("  greatest change of a clean survey, nT", figures[:, 3].max(), at_most=plan.noise)
