"""Lineaments from grids and from Werner's sources, against known traces, depths and pure noise."""

import sys
from collections import Counter
from itertools import compress

from harness import verdict  # isort: skip

import corpus
import numpy as np
from corpus import noise
from corpus_runs import nearest_level
from structures import Dike, Structures, best_piece, curve, densified, distance, ring

from lodestone.core.werner import deconvolve_survey, find_lineaments
from scoring import survey_of
from subjects.lineaments import traced


def random_dike(seed):
    """A bowed, winding dike across the area, or a ring, of any depth, field and magnetization."""
    random = np.random.default_rng(seed)
    half = 7000 * np.exp(1j * random.uniform(0, np.pi))
    trace = curve(
        6000 + 6000j - half, 6000 + 6000j + half, *random.uniform((-2000, 0), (2000, 300))
    )
    trace = ring(6000 + 6000j, *random.uniform((1200, 1), (3000, 1.4))) if seed % 4 == 0 else trace
    field = random.uniform(25, 80) * random.choice([-1, 1]), random.uniform(-20, 20)
    direction = tuple(random.uniform((-80, 0), (80, 360))) if seed % 3 == 0 else None
    depth, width = random.uniform((120, 20), (450, 100))
    dike = Dike(trace, width, 3.0, direction, tuple(random.uniform(-0.4, 0.4, 2)))
    return trace, Structures([dike], depth=depth, field=field, country=0.04, seed=seed)


def long_dikes():
    """The share of each dike in one piece, whether rings close, and the grades of other lines."""
    found, misses = {"grid": [], "Werner": []}, []
    for seed in range(100, 120):
        trace, ground = random_dike(seed)
        table, paths = traced(ground.grid(noise=1))
        index, share = best_piece(trace, paths)
        if share:
            misses.append(
                abs(table["depth"][index] - ground.depth)
                / np.array([ground.depth, table["depth_err"][index]])
            )
        found["grid"].append(judged(trace, table, paths))
        survey = survey_of(ground.tracks())
        chains = find_lineaments(deconvolve_survey(survey.profiles()), survey.surface)
        found["Werner"].append(judged(trace, chains.table, [u + 1j * v for u, v in chains.paths]))
    for name, results in found.items():
        shares, closed, others = zip(*results)
        print(
            f"{name}: {np.sum(np.array(shares) >= 0.8)} of {len(shares)} are 80% in one piece; "
            "median "
            f"{np.median(shares):.2f}, least {min(shares):.2f}; {sum(closed)} rings close; "
            f"lines off the dike: {dict(Counter(sorted(''.join(others))))}"
        )
    error, sigmas = np.transpose(misses)
    print(
        f"grid: depth {100 * np.median(error):.1f}% off, {np.mean(sigmas < 2):.0%} within two sigma"
    )


def judged(trace, table, paths):
    index, share = best_piece(trace, paths)
    off = [np.median(distance(trace, densified(path), 300)) >= 300 for path in paths]
    others = "".join(compress(table.get("quality", ()), off))
    return share, bool(share and paths[index][0] == paths[index][-1]), others


def families():
    for name in corpus.FAMILIES:
        misses, errors, grades, shares = [], [], [], []
        for seed in range(100, 108 if name == "dikes" else 104):
            ground = corpus.synthetic(name, seed)
            size = getattr(ground, "size", None) or ground.recipe.size
            depths = ground.depth(*np.meshgrid(*(np.linspace(0, side, 60) for side in size)))
            cell = max(np.percentile(depths, 15) / 4, np.sqrt(np.prod(size) / 1.5e5))
            table, paths = traced(ground.grid(cell), cell)
            for i, path in enumerate(paths):
                true = np.median(
                    nearest_level(
                        ground, path.real, path.imag, np.full(len(path), table["depth"][i])
                    )
                )
                misses.append(table["depth"][i] / true - 1)
                errors.append(table["depth_err"][i] / true)
                grades.append(table["quality"][i])
            for dike in getattr(ground, "dikes", ()) if name == "dikes" else ():
                path = dike["path"]
                inside = (path.real > 0) & (path.real < size[0]) & (path.imag > 0)
                if np.sum(inside & (path.imag < size[1])) > 150:
                    shares.append(best_piece(path, paths, size=size)[1])
        good, misses = np.isin(grades, ["A", "B", "C"]), np.abs(misses)
        print(
            f"{name}{' (held out)' * (name in corpus.HELD_OUT)}: {len(grades)} lines, {good.sum()} "
            "of A to C,",
            f"{100 * np.median(misses[good]):.1f}% off, "
            f"{np.sum((misses < 2 * np.array(errors))[good])} within two sigma;"
            if good.any()
            else "",
            f"{np.sum(misses < 2 * np.array(errors))} of all within two sigma",
            f"; in one piece, mean {np.mean(shares):.2f} of {len(shares)} dikes" if shares else "",
            flush=True,
        )


def pure_noise():
    grades = []
    for make in (noise.noise_grid, noise.gridded_lines):
        for kind in noise.KINDS:
            grades += [
                g
                for seed in range(100, 110)
                for g in traced(make(kind, seed))[0].get("quality", ())
            ]
    print(f"60 grids of noise give the grades {sorted(grades)}")
    verdict("lines of quality A or B in noise", np.isin(grades, ["A", "B"]).sum(), at_most=0)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("dikes", "families", "noise"):
        {"dikes": long_dikes, "families": families, "noise": pure_noise}[part]()
