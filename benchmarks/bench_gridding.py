"""Gridding between the lines, beside GMT and Harmonica: on made-up ground, Osborne and Rio."""

import subprocess
import tempfile
from pathlib import Path

from harness import DATA, ROOT, verdict  # isort: skip

import numpy as np
import pandas as pd
from flights import only

from ground import KINDS, Ground
from lodestone.core import executor
from lodestone.core.gridding import grid_lines
from lodestone.core.grids import Engine
from scoring import survey_of

CELL, TENSIONS, SEEDS = 50, (0, 0.1, 0.25, 0.5), (301, 302)
CASES = [name for name in KINDS if "rock" in name or "incl" in name or "dipping" in name]
#: Harmonica gets the best of these depths (m) and dampings, judged against the truth.
HARMONICA = """
import numpy as np, harmonica as hm, verde as vd
tracks, (*places, truth) = np.load("tracks.npy"), np.load("truth.npy")
where, values = vd.BlockReduce("mean", 100, drop_coords=False).filter(tuple(tracks[:3]), tracks[3])
errors = []
for depth, damping in ((400, 1e-3), (700, 1e-4), (1000, 1e-6)):
    sources = hm.EquivalentSources(damping=damping, points=(*where[:2], where[2] - depth))
    sources.fit(tuple(tracks[:3, ::6]), tracks[3, ::6])
    errors.append(np.sqrt(np.mean((sources.predict(places) - truth) ** 2)))
print(min(errors))
"""


def rms(values):
    return np.sqrt(np.mean(values**2))


def gmt(folder, tracks, east, north, truth, cell=CELL):
    """Its least error at any tension."""
    np.column_stack([tracks[name] for name in ("east", "north", "anomaly")]).tofile(folder / "in")
    np.column_stack([east, north]).tofile(folder / "at")
    ends = [
        cell * way(end(tracks[a]) / cell)
        for a in ("east", "north")
        for way, end in ((np.floor, min), (np.ceil, max))
    ]
    frame = ["-R" + "/".join(map(str, ends)), f"-I{cell}"]

    def call(*words, **more):
        return subprocess.run(
            ["gmt", *words], cwd=folder, capture_output=True, check=True, **more
        ).stdout

    means, errors = call("blockmean", "in", "-bi3d", "-bo3d", *frame), []
    for tension in TENSIONS:
        call("surface", "-bi3d", *frame, f"-T{tension}", "-Gout.nc", input=means)
        found = np.frombuffer(call("grdtrack", "at", "-bi2d", "-bo3d", "-N", "-Gout.nc"))[2::3]
        errors.append(rms(found - truth))
    return min(errors)


def harmonica(folder, tracks, *truth):
    np.save(folder / "tracks.npy", [tracks[n] for n in ("east", "north", "elevation", "anomaly")])
    np.save(folder / "truth.npy", truth)
    command = [ROOT / ".venv/peers/bin/python", "-W", "ignore", "-c", HARMONICA]
    return float(subprocess.check_output(command, cwd=folder))


def on_ground(folder, engine, kind, seed):
    """RMS errors of Lodestone, GMT and Harmonica, and the share within two sigma."""
    ground = Ground(seed, KINDS[kind])
    east, north = (
        a.ravel()
        for a in np.meshgrid(*(np.arange(400, s - 399, CELL * 1.0) for s in ground.recipe.size))
    )
    height = ground.sensor(east, north)
    truth = ground.anomaly(east, north, height)
    found = grid_lines(survey_of(ground.tracks), engine=engine).at(east, north)
    own = found["value"] - ground.anomaly(east, north, found["sensor"])
    return (
        rms(found["value"] - truth),
        gmt(folder, ground.tracks, east, north, truth),
        harmonica(folder, ground.tracks, east, north, height, truth),
        np.mean(np.abs(own) < 2 * found["error"]),
    )


def on_osborne(folder, engine, half):
    table = pd.read_csv(DATA / "lines/osborne-magnetic.csv.xz")
    line, lon, lat, elevation, anomaly = (table[name].to_numpy() for name in table)
    tracks = {"line": line, "east": (lon - 140.5) * 103_200, "north": (lat + 22.2) * 110_700}
    tracks.update(elevation=1.0 * elevation, anomaly=1.0 * anomaly)
    lines = (
        pd.DataFrame(tracks)
        .groupby("line")
        .agg(x=("east", np.ptp), y=("north", np.ptp), at=("north", "mean"))
    )
    lines = lines[lines.x > lines.y]
    held = np.zeros(len(line), bool)
    for long in (
        lines.x > 25_000,
        (lines.x <= 25_000) & (lines.index < 7000),
        (lines.x <= 25_000) & (lines.index >= 7000),
    ):
        order = lines[long].sort_values("at")
        held |= np.isin(
            line, order.index[np.cumsum(np.diff(order["at"], prepend=-1e9) > 80) % 2 == half]
        )
    withheld(
        folder, engine, "Osborne", only(tracks, ~held), only(only(tracks, held), np.s_[::5]), CELL
    )


def on_rio(folder, engine, every, which):
    """One line in `every` is withheld. Lines within 400 m of each other count as one."""
    table = pd.read_csv(DATA / "lines/rio-magnetic.csv.xz")
    lon, lat, anomaly, elevation, kind, line = (table[name].to_numpy() for name in table)
    tracks = {"line": line, "east": (lon + 42.3) * 103_000, "north": (lat + 22.25) * 110_750}
    tracks.update(elevation=elevation, anomaly=anomaly)
    order = pd.DataFrame(tracks)[kind == "LINE"].groupby("line")["east"].mean().sort_values()
    held = np.isin(
        line, order.index[np.cumsum(np.diff(order, prepend=-1e9) > 400) % every == which]
    )
    withheld(folder, engine, f"Rio, one in {every}", only(tracks, ~held), only(tracks, held), 200)


def withheld(folder, engine, name, kept, test, cell):
    found = grid_lines(survey_of(kept), cell, engine=engine).at(test["east"], test["north"])
    inside = np.isfinite(found["value"])
    for axis in ("east", "north"):  # GMT's grid ends at the last line
        inside &= (test[axis] > kept[axis].min()) & (test[axis] < kept[axis].max())
    test, found = only(test, inside), only(found, inside)
    miss = found["value"] - test["anomaly"]
    theirs = gmt(folder, kept, test["east"], test["north"], test["anomaly"], cell)
    print(f"{name}: {inside.mean():.1%} of the withheld samples are in the grid")
    print(f"  {rms(miss):.1f} nT; GMT {theirs:.1f}")
    print(f"  within two sigma: {np.mean(np.abs(miss) < 2 * found['error']):.0%}")
    verdict(f"{name}, error / GMT's", rms(miss) / theirs, at_most=0.85)


with tempfile.TemporaryDirectory() as name, executor.processes() as pool:
    folder, engine, ratios = Path(name), Engine(pool), []
    for kind in [*CASES, "lines 1.5 depths apart"]:
        figures = np.array(
            [on_ground(folder, engine, kind, seed + 10 * len(ratios)) for seed in SEEDS]
        )
        ratios.append(figures[:, :1] / figures[:, 1:3])
        print(f"{kind}: nT, GMT, Harmonica, within two sigma {figures.mean(axis=0).round(2)}")
        print(f"  ratios {ratios[-1].round(2).tolist()}", flush=True)
    usual = np.vstack(ratios[:-1]).mean(axis=0)
    verdict("error / GMT's", usual[0], at_most=0.6)
    verdict("error / Harmonica's", usual[1], at_most=1)
    for half in (0, 1):
        on_osborne(folder, engine, half)
    for every, which in ((2, 0), (2, 1), (4, 2)):
        on_rio(folder, engine, every, which)
