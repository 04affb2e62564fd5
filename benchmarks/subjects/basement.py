"""Depth to basement from surveys, lone lines and a grid, with and without wells."""

import numpy as np

from ground import Ground, Recipe
from harness import DATA
from lodestone.core.basement import Wells, depth_to_basement, survey_of_grid
from lodestone.core.euler import deconvolve_grid
from lodestone.core.geodesy import Surface
from lodestone.core.grid import Grid
from lodestone.core.grids import Prepared
from lodestone.core.survey import Survey
from scoring import profiles_of

SECTIONS = ["basement", "basement_levels", "basement_spectra", "basement_faults"]
SIZE = (7000, 2400)
RECIPES = {
    "plain": Recipe(size=SIZE, depths=(150, 380)),
    "hard": Recipe(size=SIZE, country=0.3, spacing=400, cover=3, deep=2),
}
EAST, NORTH = (a.ravel() for a in np.mgrid[200:7000:200.0, 200:2400:200.0])


def wells_on(ground):
    """Eight wells, of which the last is mistyped."""
    u, v = np.random.default_rng(0).uniform((0, 0), SIZE, (8, 2)).T
    return Wells(u, v, elevation=ground.basement(u, v) - 3000 * (np.arange(8) == 7), error=2.0)


def ross_sea():
    line = np.genfromtxt(DATA / "lines/ross_sea_403.1.csv", delimiter=",", names=True)
    with Survey(Surface.of("EPSG:3031")) as one:
        one.add("1", x=line["x"], y=line["y"], value=line["anomaly"], elevation=line["elevation"])
        (profile,) = one.profiles(despiked=True)
    return depth_to_basement([profile]).along(profile)


def surfaces():
    """Yield the name, the ground and the table of each synthetic problem."""
    places = {"u": EAST, "v": NORTH}
    for seed, (name, recipe) in enumerate(RECIPES.items(), 3100):
        ground = Ground(seed, recipe)
        profiles = profiles_of(ground)
        yield name, ground, {**places, **depth_to_basement(profiles).at(EAST, NORTH)}
        for line in profiles[1:6:2]:
            yield f"lone {name} {line.name}", ground, depth_to_basement([line]).along(line)
    tied = depth_to_basement(profiles, wells=wells_on(ground))
    yield "tied", ground, {**places, **tied.at(EAST, NORTH), "left_out": tied.wells["left_out"]}


def results():
    tables = {"Ross Sea": ross_sea()}
    for name, ground, table in surfaces():
        tables[name] = table
        if name == "plain":
            grid = Grid.regular(ground.grid(50.0)[:, :80], 50.0)
            with survey_of_grid(grid, 400.0, most_lines=6) as survey:
                found = depth_to_basement(survey.profiles(), euler=deconvolve_grid(Prepared(grid)))
            tables["grid"] = found.at(EAST, NORTH)
    return {f"{name} {key}": a for name, table in tables.items() for key, a in table.items()}


def scores():
    """The RMS relative error, and the negative log likelihood of the truth under the errors."""
    misses = {}
    for name, ground, table in surfaces():
        miss = table["elevation"] - ground.basement(table["u"], table["v"])
        relative = np.array([miss, table["depth_err"]]) / ground.depth(table["u"], table["v"])
        misses.setdefault(name.split()[0], []).append(relative)
    found = {}
    for name, parts in misses.items():
        miss, error = np.hstack(parts)
        found[f"{name} error"] = np.sqrt(np.mean(miss**2))
        # The exponential keeps this score positive, and gives it the unit of an error.
        found[f"{name} likelihood"] = np.exp(np.mean(np.log(error) + (miss / error) ** 2 / 2))
    return found
