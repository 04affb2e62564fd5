"""Running the depth methods on the corpus, and keeping each term of their error budgets.

A result is a table with the `depth`, the `true` depth and `variances`. Those
are (rows, 1 + constants): the variance of the log depth that none of the fitted constants scales,
and then that of each constant when it is one. A surface also has the `floor` of its log error.
"""

from contextlib import contextmanager, suppress
from unittest import mock

from harness import DATA  # isort: skip

import corpus
import numpy as np
from corpus import real

from lodestone.core.arrays import rows, stack
from lodestone.core.basement import depth_to_basement, evidence
from lodestone.core.errors import InputError
from lodestone.core.estimation.calibration import CALIBRATION
from lodestone.core.euler import deconvolution
from lodestone.core.grid import Grid
from lodestone.core.grids import Prepared
from scoring import profiles_of

#: The constants that are fitted for each method, in their section of calibration.ini.
FITTED = {
    "basement_errors": list(vars(CALIBRATION["basement_errors"])),
    "werner": ["ambiguity_scale", "interference_error"],
    "euler": ["no_body_error", "misfit_error_joined_dike"],
}
#: A grid has about this many cells at most, and its shallower parts lie four cells down.
CELLS = 1.5e5


def constants(section):
    return np.array([getattr(CALIBRATION[section], name) for name in FITTED[section]])


@contextmanager
def recorded(module, name):
    """Keep the arguments of the calls of a function, so that its last step can be repeated."""
    with mock.patch.object(module, name, wraps=getattr(module, name)) as spy:
        yield spy


def variances(section, relative_errors):
    """Split the errors that a function returns by constant, with each set to one in turn."""
    found = []
    for values in np.eye(len(FITTED[section]) + 1)[:, 1:]:
        with mock.patch.multiple(CALIBRATION[section], **dict(zip(FITTED[section], values))):
            found.append(np.log1p(relative_errors()) ** 2)
    return np.column_stack([found[0], *(np.maximum(one - found[0], 0) for one in found[1:])])


def surface(found, profiles, truths):
    """At the output points along the lines. `truths` are the depths at each line's samples."""
    tables = []
    for profile, true in zip(profiles, truths):
        table = found.along(profile)
        with mock.patch.object(CALIBRATION["basement"], "unconfirmed_error", 0.0):
            terms = found.error_terms(table["u"], table["v"])
        factors = zip(FITTED["basement_errors"], constants("basement_errors"))
        units = {name: terms[name] / factor for name, factor in factors}
        fixed = np.linalg.norm([terms[name] for name in terms if name not in units], axis=0)
        tables.append(
            {
                "depth": table["depth"],
                "true": np.interp(table["distance"], profile.distance, true),
                "variances": np.column_stack([fixed, *units.values()]) ** 2,
                "floor": CALIBRATION["basement"].unconfirmed_error * units["off_line"],
            }
        )
    table = stack(tables)
    return rows(table, np.isfinite(table["depth"] + table["true"]))


def nearest_level(ground, east, north, depth):
    """The true depth of a source is that of the basement or of the cover, whichever is nearer.

    A source at a fault marks its upper edge, so there the shallowest basement close by counts too.
    """
    cover = ground.cover_depths(east, north) if hasattr(ground, "cover_depths") else []
    here, steps = ground.depth(east, north), 0.5 * depth * 1j ** np.arange(4)[:, None]
    edge = np.min([ground.depth(east + step.real, north + step.imag) for step in steps], axis=0)
    levels = np.array([here, np.where(edge < 0.8 * here, edge, here), *cover])
    return levels[np.abs(np.log(levels / depth)).argmin(axis=0), np.arange(len(depth))]


def werner(ground, profiles, fits):
    def sources():
        return stack(evidence.select_sources(fits))

    table = sources()
    places = [
        profile.baseline.locate(*(table[name][table["index"] == i] for name in "xy"))[:2]
        for i, profile in enumerate(profiles)
    ]
    return {
        "depth": table["depth"],
        "true": nearest_level(ground, *np.hstack(places), table["depth"]),
        "variances": variances("werner", lambda: sources()["depth_err"] / table["depth"]),
    }


def euler(ground, size, depths):
    cell = max(np.percentile(depths, 15) / 4, np.sqrt(np.prod(size) / CELLS))
    with recorded(deconvolution, "select_sources") as spy:
        table = deconvolution.deconvolve_grid(Prepared(Grid.regular(ground.grid(cell), cell)))
    # The depth of a sphere or a cylinder is that of its centre, which the corpus does not know.
    table = rows(table, table["structural_index"] + np.isfinite(table["strike"]) < 3)
    table = rows(table, table["shape"] != "irregular")  # whose error is fixed

    def errors():
        every = deconvolution.select_sources(*spy.call_args.args)
        own = [np.abs(every["depth"] - depth).argmin() for depth in table["depth"]]
        return (every["depth_err"] / every["depth"])[own]

    true = nearest_level(ground, table["x"], table["y"], table["depth"])
    return {"depth": table["depth"], "true": true, "variances": variances("euler", errors)}


def synthetic(name, seed):
    """The results of all methods on one survey, and of the basement on three of its lines alone."""
    ground = corpus.synthetic(name, seed)
    profiles = profiles_of(ground)
    truths = [ground.depth(*profile.on_track(profile.distance)) for profile in profiles]
    with recorded(evidence, "select_sources") as spy:
        found = depth_to_basement(profiles)
    fits = spy.call_args.args[0]
    results = {"surface": surface(found, profiles, truths)}
    if len(fits) == len(profiles):  # otherwise lines were too short, as in the contoured survey
        results["werner"] = werner(ground, profiles, fits)
    size = getattr(ground, "size", None) or ground.recipe.size
    results["euler"] = euler(ground, size, np.concatenate(truths))
    lone, along = [], [i for i, profile in enumerate(profiles) if profile.line[0] == "L"]
    for i in along[len(along) // 6 :: len(along) // 3 + 1]:
        with suppress(InputError):
            lone.append(surface(depth_to_basement([profiles[i]]), [profiles[i]], [truths[i]]))
    return {**results, "lone": stack(lone)} if lone else results


def surveyed(name):
    profiles, truths = real.ross_sea(DATA) if name == "Ross Sea" else real.cruise(DATA, name)
    return {"surface": surface(depth_to_basement(profiles), profiles, truths)}
