"""Surveys and grids of pure noise, on which no method may give a grade of A or B."""

import os
from multiprocessing import Pool

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from harness import verdict  # isort: skip

import numpy as np
from corpus.noise import KINDS, gridded_lines, noise_grid, noise_tracks

from lodestone.core.arrays import stack
from lodestone.core.basement import depth_to_basement, survey_of_grid
from lodestone.core.errors import InputError
from lodestone.core.euler import deconvolve_grid
from lodestone.core.grid import Grid
from lodestone.core.grids import Prepared
from lodestone.core.werner import deconvolve_survey
from scoring import survey_of

#: Seeds that played no part in designing the methods.
SEEDS = (30, 31)
FORMS = {"lines": None, "a grid": noise_grid, "gridded lines": gridded_lines}


def grades(form, kind, seed):
    """Those of the sources, and of the points of the surface, which has none if it is refused."""
    if FORMS[form]:
        grid = Grid.regular(FORMS[form](kind, seed), 50.0)
        given = {"euler": deconvolve_grid(Prepared(grid))}
        survey, sources = survey_of_grid(grid, most_lines=25), given["euler"]
    else:
        survey = survey_of(noise_tracks(kind, seed))
    with survey:
        profiles = list(survey.profiles(despiked=True))
    if not FORMS[form]:
        given = {"werner": list(deconvolve_survey(profiles))}
        sources = stack([found.sources for _, found in given["werner"]])
    try:
        sections = depth_to_basement(profiles, **given).sections(profiles)
    except InputError:
        return sources["quality"], np.zeros(0, str)
    return sources["quality"], stack([table for _, table in sections])["quality"]


if __name__ == "__main__":
    tasks = [(form, kind, seed) for form in FORMS for kind in KINDS for seed in SEEDS]
    with Pool() as pool:
        results = pool.starmap(grades, tasks, 1)
    for task, found in zip(tasks, results):
        print(*task, *({letter: int(np.sum(one == letter)) for letter in "ABCD"} for one in found))
    print("Surfaces refused:", sum(not len(surface) for _, surface in results), "of", len(tasks))
    for name, found in zip(("sources", "points of surfaces"), zip(*results)):
        verdict(f"{name} of grade A or B", np.sum(np.concatenate(found) < "C"), at_most=0)
