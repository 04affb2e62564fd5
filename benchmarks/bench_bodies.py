"""The forward models beside Harmonica's, and bodies and holes on irregular ore bodies."""

import os
import subprocess
import sys
import tempfile
from multiprocessing import Pool
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from harness import ROOT, verdict  # isort: skip

import numpy as np
from objects import direction
from orebodies import FAMILIES, HELD_OUT, OreBody

from lodestone.core.arrays import columns
from lodestone.core.bodies import Hole
from lodestone.core.bodies.shapes import Body
from lodestone.core.physics import points
from scoring import body_of, drilled

#: Seeds below 300 guided the work.
SEEDS = range(301, 311)
#: Harmonica has dipoles and upright prisms. The other shapes are filled with its dipoles.
_PEER = """
import numpy as np, harmonica as hm
at, m = np.load("points.npy"), np.array([0.3, 0.5, -0.8])
def dipoles(places, volume):
    return hm.dipole_magnetic(at, places, np.outer(m, np.full(places.shape[1], volume)), "b")
fields = {"dipole": dipoles(np.array([[0.0], [0], [-100]]), 1)}
fields["upright prism"] = hm.prism_magnetic(at, [-20, 20, -60, 60, -250, -100], m, "b")
rod = np.array([np.arange(-59.95, 60, 0.1), np.zeros(1200), np.full(1200, -100)])
fields["line of dipoles"] = dipoles(rod, 0.1)
x, y, z = cubes = np.mgrid[-59.5:60, -59.5:60, -249.5:-100].reshape(3, -1)
filled = {
    "ellipsoid": ((x / 20) ** 2 + (y / 60) ** 2 + ((z + 175) / 75) ** 2 < 1, 20 * 60 * 75 * 4 / 3),
    "cylinder": (np.hypot(x, y) < 40, 40**2 * 150),
}
for name, (inside, volume) in filled.items():
    fields[name] = dipoles(cubes[:, inside], np.pi * volume / inside.sum())
slab = cubes[:, np.abs(x) < 20]
slab[0] += (-100 - slab[2]) / np.tan(np.radians(60))
fields["dipping prism"] = dipoles(slab, 1)
np.savez("fields.npz", **fields)
"""


def forward(_):
    at, m = (
        np.random.default_rng(0).normal(size=(3, 200)) * [[150], [150], [10]],
        np.array([0.3, 0.5, -0.8]),
    )
    with tempfile.TemporaryDirectory() as name:
        np.save(Path(name, "points.npy"), at)
        subprocess.run([ROOT / ".venv/peers/bin/python", "-c", _PEER], cwd=name, check=True)
        theirs = dict(np.load(Path(name, "fields.npz")))
    sine, below = np.sin(np.pi / 3), at + [[0], [0], [100]]
    solids = {
        "upright prism": Body("dipping prism", 0, 0, -100, 120, 40, 150),
        "dipping prism": Body("dipping prism", 0, 0, -100, 120, 40 * sine, 150 / sine, 0, 60),
        "ellipsoid": Body("ellipsoid", 0, 0, -100, 120, 40, 150),
        "cylinder": Body("vertical cylinder", 0, 0, -100, 80, 80, 150),
    }
    ours = {name: m @ body.tensor(at) for name, body in solids.items()}
    ours["dipole"] = points.dipole(below, m)
    ours["line of dipoles"] = points.line_of_dipoles(
        below + [[60], [0], [0]], below - [[60], [0], [0]], m
    )
    for name, field in ours.items():
        verdict(
            f"{name}: greatest difference / peak",
            abs(field - theirs[name]).max() / abs(field).max(),
            at_most=1e-3,
        )


def one_body(family, seed):
    """The errors of the best body and of a sphere, the proposed hole, and holes at random."""
    found = body_of(ore := OreBody(family, seed))
    best = {name: column[0] for name, column in found.table.items()}
    sphere = body_of(OreBody(family, seed), shapes=["sphere"]).table["depth"][0]
    said, met = drilled(ore, found, found.propose_hole())
    random, others = np.random.default_rng(seed), []
    for dip, azimuth in zip(random.choice([55, 70, 90], 30), random.uniform(0, 360, 30)):
        aim = np.array([best["u"], best["v"], -best["depth"] - 100]) + random.normal(size=3) * [
            130,
            130,
            30,
        ]
        way = direction(dip, azimuth)
        collar = aim - way * (ore.CLEARANCE + aim[2]) / way[2]
        own, distance = drilled(ore, found, Hole(*collar[:2], azimuth, dip, 900))
        others.append((own["probability"], np.isfinite(distance)))
    return {
        "angle": np.degrees(np.arccos(direction(best["mag_inc"], best["mag_dec"]) @ ore.way)),
        "depth": 100 * abs(best["depth"] / ore.depth - 1),
        "within": abs(best["depth"] - ore.depth) < 2 * best["depth_err"],
        "sphere": 100 * abs(sphere / ore.depth - 1),
        "stated": said["probability"],
        "hit": np.isfinite(met),
        "hit within": abs(met - said["hit_depth"]) < 2 * said["hit_err"],
        "others": others,
    }


def irregular(pool):
    print(
        "Family | direction: median, worst | top: median %, within 15%, two sigma | sphere | holes"
    )
    records = []
    for family in FAMILIES:
        records += pool.starmap(one_body, [(family, seed) for seed in SEEDS], 1)
        own = columns(records[-len(SEEDS) :])
        print(
            f"| {family}{' (held out)' * (family in HELD_OUT)} | {np.median(own['angle']):.1f}, "
            f"{own['angle'].max():.0f} | {np.median(own['depth']):.0f} | "
            f"{np.mean(own['depth'] <= 15):.0%} | {own['within'].mean():.0%} | "
            f"{np.median(own['sphere']):.0f} | "
            f"{own['stated'].mean():.0%}, {own['hit'].mean():.0%} |",
            flush=True,
        )
    every = columns(records)
    verdict(
        f"direction (worst {every['angle'].max():.0f}°), median",
        np.median(every["angle"]),
        at_most=15,
    )
    verdict(
        f"top ({np.mean(every['depth'] <= 15):.0%} within 15%), median %",
        np.median(every["depth"]),
        at_most=15,
    )
    print(
        f"proposed holes: stated {every['stated'].mean():.1%}, hit {every['hit'].mean():.1%}, "
        f"within two sigma of the stated depth {every['hit within'].mean():.0%}"
    )
    stated, hit = every["others"].reshape(-1, 2).T
    band = np.digitize(stated, [0.1, 0.3, 0.5, 0.7, 0.9])
    shares = np.array([[stated[band == i].mean(), hit[band == i].mean()] for i in range(6)])
    print("holes at random, stated and hit:", shares.round(2).tolist(), np.bincount(band))
    verdict("greatest difference of those", np.abs(np.diff(shares)).max(), at_most=0.15)


if __name__ == "__main__":
    with Pool() as pool:
        for part in (forward, irregular):
            if part.__name__ in (sys.argv[1:] or [part.__name__]):
                part(pool)
