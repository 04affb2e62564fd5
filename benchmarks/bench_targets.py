"""Dig lists from synthetic sites, beside one dipole at each peak, and the time that they take."""

import os
import sys
from dataclasses import replace
from multiprocessing import Pool

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from harness import verdict, workspace  # isort: skip

import numpy as np
from objects import HELD_OUT, PLANS, WALKED, Site
from scipy import interpolate, ndimage, optimize

from lodestone.core.arrays import robust_sigma, stack
from scoring import target_errors, targets_of

#: Seeds below 400 guided the work.
SEEDS = range(401, 404)


def one_dipole_at_each_peak(site):
    """The simplest method: level each line, pick peaks of the gradient, and fit each by itself."""
    plan, table = site.plan, site.survey()
    median = ndimage.median(table["value"], table["line"], np.arange(table["line"].max() + 1))
    values, at = (
        table["value"] - np.array(median)[table["line"]],
        np.array([table[n] for n in ("x", "y", "elevation")]),
    )
    nodes = np.mgrid[0 : plan.side : plan.spacing / 2, 0 : plan.side : plan.spacing / 2]
    grid = interpolate.griddata(at[:2].T, values, tuple(nodes), fill_value=0)
    slope = ndimage.gaussian_filter(ndimage.gaussian_gradient_magnitude(grid, 1.5), 1.5)
    peaks = (slope == ndimage.maximum_filter(slope, 5)) & (
        slope > np.median(slope) + 4 * robust_sigma(slope)
    )
    picks = []
    for peak in nodes[:, peaks].T:
        near = np.hypot(*(at[:2].T - peak).T) < 4 * plan.spacing

        def misfit(place, near=near):
            r = at[:, near] - place[:, None]
            fields = (3 * r * (site.main @ r) / np.sum(r**2, 0) - site.main[:, None]) / np.sum(
                r**2, 0
            ) ** 1.5
            terms = np.column_stack([*fields, *r[:2], np.ones(near.sum())])
            return values[near] - terms @ np.linalg.lstsq(terms, values[near], rcond=None)[0]

        level = at[2, near].mean()
        place = optimize.least_squares(misfit, [*peak, level - 2 * plan.spacing], max_nfev=30).x
        picks.append([*place[:2], abs(level - place[2])])
    x, y, depth = np.reshape(picks, (-1, 3)).T
    true, found = site.matched(x, y)
    return (
        len(true),
        len(x) - len(true),
        100 * np.median(np.abs(depth[found] / site.depth[true] - 1)),
    )


def one_site(name, seed):
    site = Site(seed, PLANS[name])
    table = targets_of(site)[0].table
    errors = target_errors(site, table)
    found = len(errors["depth"])
    return errors, found, len(table["u"]) - found, one_dipole_at_each_peak(site)


def sites(pool):
    print("Site | found (least) | false (most) | depth, % | moment, % | two sigma, % | simplest")
    tables, worst = [], []
    for name in PLANS:
        errors, found, false, simple = zip(*pool.starmap(one_site, [(name, s) for s in SEEDS], 1))
        tables.append(own := stack(errors))
        depth, moment = (100 * np.median(own[key]) for key in ("depth", "moment"))
        within = [100 * np.mean(own[f"{key} sigmas"] < 2) for key in ("depth", "moment")]
        worst.append([-min(found), max(false), depth, moment, -min(within)])
        print(
            f"| {name}{' (held out)' * (name in HELD_OUT)} | {np.mean(found):.1f} ({min(found)}) | "
            f"{np.mean(false):.1f} ({max(false)}) | {depth:.1f} | {moment:.1f} | {within[0]:.0f}, "
            f"{within[1]:.0f} | " + "{:.0f}, {:.0f}, {:.0f} |".format(*np.mean(simple, axis=0)),
            flush=True,
        )
    found, false, depth, moment, within = np.max(worst, axis=0)
    verdict("least found of 30", -found, at_least=27)
    verdict("most false", false, at_most=3)
    verdict("worst kind's median depth error, %", depth, at_most=6)
    verdict("worst kind's median moment error, %", moment, at_most=15)
    verdict("worst kind's share within two sigma, %", -within, at_least=85)
    every = stack(tables)
    for key in ("position", "inclination"):
        print(f"{key} within two sigma: {np.mean(every[f'{key} sigmas'] < 2):.0%}")


def grades_of_noise(name, seed):
    return "".join(targets_of(Site(seed, replace(PLANS[name], count=0)))[0].table["quality"])


def noise(pool):
    found = {
        name: "".join(pool.starmap(grades_of_noise, [(name, s) for s in SEEDS], 1))
        for name in PLANS
    }
    print("Grades of the targets in noise alone:", found)
    verdict(
        "of grade A or B", sum(grade < "C" for own in found.values() for grade in own), at_most=0
    )


def speed(_):
    """Through qgis_process, with the map of detection, at 100 objects in a hectare."""
    seconds = []
    with workspace() as (folder, run):
        for hectares in (1, 3):
            plan = replace(WALKED, side=100 * hectares**0.5, count=100 * hectares)
            table = Site(SEEDS[0], plan).survey()
            rows = np.column_stack(
                [table["x"] + 5e5, table["y"] + 5.5e6, table["line"], table["value"]]
            )
            text, layer = folder / "survey.csv", folder / f"survey{hectares}.gpkg"
            np.savetxt(text, rows, "%.3f", ",", header="easting,northing,line,tmi", comments="")
            run("importsurvey", INPUT=text, CRS="EPSG:32631", OUTPUT=layer)
            files = {"OUTPUT": folder / "targets.gpkg", "DETECTION": folder / "detection.tif"}
            cost = run("findtargets", INPUT=layer, INCLINATION=65, DECLINATION=4, **files)
            print(f"{hectares} ha, {len(rows):,} readings: {cost}", flush=True)
            seconds.append(cost.seconds)
    verdict("one hectare, s", seconds[0], at_most=60)
    verdict("time for three hectares / that for one", seconds[1] / seconds[0], at_most=3.3)


if __name__ == "__main__":
    with Pool() as pool:
        for part in (sites, noise, speed):
            if part.__name__ in (sys.argv[1:] or [part.__name__]):
                part(pool)
