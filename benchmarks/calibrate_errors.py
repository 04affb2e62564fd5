"""Fit the factors of the depth errors to the corpus, and judge each family without its own data.

    calibrate_errors.py            print the tables of docs/benchmarks.md and the fitted factors
    calibrate_errors.py --write    also put the factors into calibration.ini

The factors are fitted by quantile regression, so that one sigma covers 68% of the truth and two
sigma 95%. Each family has the same weight, and is reported with factors fitted to the others.
"""

import os
import re
import sys
from multiprocessing import Pool

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from harness import DATA, ROOT, verdict  # isort: skip

import corpus
import corpus_runs
import numpy as np
from corpus.real import AXES
from corpus_runs import FITTED, constants
from scipy.optimize import minimize

from lodestone.core.arrays import length, rows, stack
from lodestone.core.estimation.error_budget import LIMITS, grade

#: The methods were designed on other seeds.
SEEDS = range(40, 46)
#: Under lavas the field may not show the basement at all, which none of the fitted terms describes.
WEIGHTS = {"thick lavas": 0.0, "thin lavas": 0.0}
#: A real line, and the lone lines of a family, count as this fraction of a family. Lone lines over
#: cover are left out, since one line is too little to tell the two levels apart.
LINE_WEIGHT = 0.3
#: A group with fewer rows than this counts less, and its figures are not held to a target.
FEW = 20


def errors(table, factors):
    log_error = np.sqrt(table["variances"] @ np.append(1, factors**2))
    return np.expm1(np.clip(log_error, table.get("floor", 0), 3))


def fit(section, groups):
    """`groups` are tables with their weights."""
    random, samples = np.random.default_rng(0), []
    for table, weight in groups:
        table = rows(table, random.permutation(length(table))[:1500])
        # A source that is surely of grade D matters little, whatever its error.
        useful = np.ones(length(table))
        if section != "basement_errors":
            useful = 1 / (1 + (errors(table, constants(section)) / 0.25) ** 4)
        samples.append({**table, "weight": weight * useful / (useful.sum() + FEW)})
    table = stack(samples)
    miss = np.log(np.abs(table["true"] / table["depth"] - 1) + 0.02)

    def loss(factors):
        total, error = 0, errors(table, factors)
        for sigmas, share in ((1, 0.68), (2, 0.95)):
            excess = miss - np.log(sigmas * error + 0.02)
            total += table["weight"] @ np.maximum(share * excess, (share - 1) * excess)
        return total

    start = constants(section)
    return minimize(loss, start, method="L-BFGS-B", bounds=[(0.01, 5)] * len(start)).x


def figures(table, worst="D"):
    """For the rows of this grade or better: their count, and in per cent the median error and the
    shares within one and two sigma."""
    table = rows(table, table["quality"] <= worst)
    if not length(table):
        return 0, np.nan, np.nan, np.nan
    miss, error = np.abs(table["depth"] - table["true"]), table["error"] * table["depth"]
    shares = np.median(miss / table["true"]), np.mean(miss < error), np.mean(miss < 2 * error)
    return length(table), *(100 * np.array(shares))


def left_out(section, tables, weights):
    """Grade each of the `tables`, which are keyed by family and kind, without its own family."""
    groups = {key: (dict(table), weights(*key)) for key, table in tables.items()}
    for family in dict.fromkeys(family for family, _ in tables):
        factors = fit(section, [group for key, group in groups.items() if key[0] != family])
        for key in (key for key in tables if key[0] == family):
            tables[key]["error"] = errors(tables[key], factors)
            tables[key]["quality"] = grade(tables[key]["error"])
    return fit(section, list(groups.values()))


def label(family):
    return family + " (held out)" * (family in corpus.HELD_OUT)


def report_surfaces(tables):
    print("| Family | C or better, % | Its error, % | All: error, % | Within two sigma, % |")
    lone = stack(
        [
            t
            for (family, kind), t in tables.items()
            if kind == "lone" and family not in corpus.COVERED
        ]
    )
    shown = {family: table for (family, kind), table in tables.items() if kind == "surface"}
    checks = []
    for family, table in {**shown, "lone lines": lone}.items():
        (count, error, _, within), good = figures(table), figures(table, "C")
        print(
            f"| {label(family)} | {100 * good[0] / count:.0f} | {good[1]:.1f} | {error:.1f} | "
            f"{within:.0f} |"
        )
        checks.append((family, 100 * good[0] / count, good[1], within))
    for family, share, error, within in checks:
        verdict(f"{family}: error, %", error, at_most=12 if family in corpus.FAULTED else 15)
        least = 80 if "lavas" in family else 85
        verdict(f"{family}: within two sigma, %", within, at_least=least, at_most=99)
        if family not in corpus.OBSCURED:
            verdict(f"{family}: C or better, %", share, at_least=50)
    report_grades("surface", [table for family, table in shown.items() if "lavas" not in family])


def report_grades(name, tables):
    """A grade means its limit if at least 68% of its rows are within that of the truth."""
    table = stack(tables)
    for letter, limit in zip("ABC", LIMITS):
        own = rows(table, table["quality"] == letter)
        if length(own) >= FEW:
            share = 100 * np.mean(np.abs(own["true"] / own["depth"] - 1) < limit)
            verdict(f"{name} {letter} ({length(own)}): within {limit:.0%}, %", share, at_least=68)


def report_sources(name, tables):
    print(f"| Family | {name}, A and B: count | Error, % | Within two sigma, % |")
    every = {family: table for (family, _), table in tables.items()}
    found = {
        family: figures(t, "B") for family, t in {**every, "all": stack([*every.values()])}.items()
    }
    for family, (count, error, _, within) in found.items():
        print(f"| {label(family)} | {count} | {error:.1f} | {within:.0f} |")
    for family, (count, error, _, within) in found.items():
        if count >= FEW:
            verdict(f"{name}, {family}: error, %", error, at_most=15)
            verdict(f"{name}, {family}: within two sigma, %", within, at_least=85)
    report_grades(name, list(every.values()))


def write(section, factors):
    path = ROOT / "core/estimation/calibration.ini"
    before, header, text = path.read_text("utf-8").partition(f"\n[{section}]\n")
    for name, value in zip(FITTED[section], factors):
        text = re.sub(
            rf"^{name} = .*", f"{name} = {float(f'{value:.2g}')}", text, count=1, flags=re.M
        )
    path.write_text(before + header + text, "utf-8")


def run(family, seed):
    return corpus_runs.surveyed(family) if seed is None else corpus_runs.synthetic(family, seed)


def report(tasks, results):
    def pooled(*kinds):
        parts = {}
        for (family, _), result in zip(tasks, results):
            for kind in set(kinds) & set(result):
                parts.setdefault((family, kind), []).append(result[kind])
        return {key: stack(tables) for key, tables in parts.items()}

    def weight(family, kind):
        if kind == "lone":
            return LINE_WEIGHT * (family not in corpus.COVERED)
        return WEIGHTS.get(family, 1.0 if family in corpus.FAMILIES else LINE_WEIGHT)

    tables = pooled("surface", "lone")
    fitted = {"basement_errors": left_out("basement_errors", tables, weight)}
    report_surfaces(tables)
    for section in ("werner", "euler"):
        tables = pooled(section)
        fitted[section] = left_out(section, tables, lambda *key: 1.0)
        report_sources(section.capitalize(), tables)
    for section, factors in fitted.items():
        for name, old, new in zip(FITTED[section], constants(section), factors):
            print(f"{section}.{name} = {new:.2g} (now {old:g})")
        if "--write" in sys.argv:
            write(section, factors)


if __name__ == "__main__":
    jobs = [(family, seed) for family in corpus.FAMILIES for seed in SEEDS]
    if DATA.is_dir():
        jobs += [(name, None) for name in ("Ross Sea", *AXES)]
    with Pool() as pool:
        report(jobs, pool.starmap(run, jobs, 1))
