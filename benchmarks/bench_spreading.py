"""Spreading rates from random crossings and from noise, and how the time grows."""

import os
from multiprocessing import Pool

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from harness import best_time, verdict  # isort: skip

import numpy as np

from lodestone.core.errors import InputError
from lodestone.core.notes import Notes
from lodestone.core.profile import Profile
from lodestone.core.seafloor import Timescale, fit_spreading
from oracles import random_crossing, red_noise

AGES = Timescale.published().ages


def crossing(seed, rate, reach=250e3):
    x, values, gap, truth = random_crossing(seed, AGES, rate, reach)
    return Profile(x, values, gaps=np.array([gap])), truth


def full_rate(profile):
    try:
        return fit_spreading(profile).best.history.full_rate
    except InputError:
        return np.nan


def match_in_noise(seed):
    x, notes = np.arange(-250e3, 250e3, 500.0), Notes()
    values = 200 * red_noise(np.random.default_rng(seed), len(x), 500.0)
    try:
        fit_spreading(Profile(x, values), notes=notes)
    except InputError:
        return "none"
    return "weak" if any("weak" in text for text in notes.warnings) else "firm"


if __name__ == "__main__":
    cases = [crossing(500 + i, rate) for i, rate in enumerate(np.geomspace(20, 150, 20))]
    profiles, truths = zip(*cases)
    with Pool() as pool:
        errors = 100 * np.abs(np.divide(pool.map(full_rate, profiles), truths) - 1)
        matches = pool.map(match_in_noise, range(500, 560))
    print(f"error of the full rate, %: {np.round(errors, 1)}; median {np.median(errors):.2f}")
    verdict("worst error, %", errors.max(), at_most=3)
    print(f"matches in {len(matches)} profiles of noise, called weak: {matches.count('weak')}")
    verdict("and not called weak", matches.count("firm"), at_most=0)
    short, long = (
        best_time(lambda reach=reach: full_rate(crossing(1, 50, reach)[0]), 1)
        for reach in (250e3, 500e3)
    )
    verdict("seconds for one crossing of ±250 km", short, at_most=10)
    verdict("time for twice the length and twice the ages / that", long / short, at_most=4)
