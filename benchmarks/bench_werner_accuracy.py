"""Werner's defaults beside the classical method, on random profiles of a dozen sources."""

import os
import sys
from multiprocessing import Pool

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from harness import verdict  # isort: skip

import numpy as np
from scipy.signal import lfilter

from lodestone.core.profile import Profile
from lodestone.core.werner import Settings, deconvolve
from oracles import match, random_profile

#: Seeds that played no part in choosing the method's constants.
FIRST_SEED = 5000
COUNT = int(sys.argv[1]) if len(sys.argv) > 1 else 200
CASES = {
    "1 nT noise": {},
    "3 nT noise": {"noise": 3},
    "10 nT noise": {"noise": 10},
    "1 nT correlated noise": {"noise": 0},
    "rounded to whole nT": {"noise": 0},
    "dikes half as thick as deep": {"thickness": 0.5},
    "strike 30° off, not given": {},
    "strike 30° off, given": {},
}


def score(case, refine, seed):
    x, values, truth = random_profile(seed, **CASES[case])
    if "correlated" in case:
        values += lfilter([0.6], [1, -0.8], np.random.default_rng(seed).normal(size=len(x)))
    stretch = 1 / np.cos(np.radians(30)) if "strike" in case else 1
    profile = Profile(x * stretch, values.round() if "rounded" in case else values)
    strike = None if case.endswith("not given") else 30 * ("strike" in case)
    settings = Settings(refine=refine, strike=strike)
    found = deconvolve(profile, settings, azimuth=90).sources
    found["distance"] /= stretch
    pairs = [
        (i, depth, model) for i, (_, depth, model) in zip(match(found, truth), truth) if i >= 0
    ]
    misses = [
        (abs(found["depth"][i] - d), d, found["depth_err"][i], found["model"][i] == m)
        for i, d, m in pairs
    ]
    return misses, len(found["depth"])


def from_noise(seed):
    values = np.random.default_rng(seed).normal(size=1200)
    return len(deconvolve(Profile(10.0 * np.arange(1200), values)).sources["depth"])


def figures(pool, case, refine, count):
    results = pool.starmap(score, [(case, refine, FIRST_SEED + i) for i in range(count)])
    miss, depth, sigma, right = np.array([row for rows, _ in results for row in rows]).T
    false = 1 - len(miss) / sum(reported for _, reported in results)
    shares = (
        len(miss) / (12 * count),
        false,
        right.mean(),
        np.median(miss / depth),
        np.mean(miss <= 2 * sigma),
    )
    return 100 * np.array(shares)


if __name__ == "__main__":
    with Pool() as pool:
        print("| Case | Found | False | Right model | Median depth error | Within two sigma |")
        rows = {}
        for case in CASES:
            count = COUNT // 5 if rows else COUNT
            rows[case] = [figures(pool, case, refine, count) for refine in (True, False)]
            print(f"| {case} |", *(f"{a:.1f} ({b:.1f}) |" for a, b in zip(*rows[case])), flush=True)
        found, false, right, error, within = rows["1 nT noise"][0]
        verdict("found, %", found, at_least=95)
        verdict("false, %", false, at_most=5)
        verdict("right model, %", right, at_least=90)
        verdict("median depth error, %", error, at_most=1)
        verdict("within two sigma, %", within, at_least=90, at_most=99)
        verdict(
            f"sources in {COUNT} profiles of noise",
            sum(pool.map(from_noise, range(COUNT))),
            at_most=0,
        )
