"""The whole Osborne survey through qgis_process: time, memory, cancelling, and how believable."""

import signal
import sqlite3
import subprocess
import time

from harness import OSBORNE_FIELDS, best_time, osborne_layer, verdict, workspace  # isort: skip

import numpy as np
from scipy.spatial import cKDTree

from lodestone.core.werner.operators import operator

CLEARANCE, LINE_SPACING = 80, 200


def credibility(path):
    """The count, the median difference from the next line's source, and the share in the air."""
    rows = sqlite3.connect(path).execute(f"SELECT geom, line, depth FROM {path.stem}").fetchall()
    lon, lat = np.array([np.frombuffer(row[0][-16:]) for row in rows]).T
    line, depth = np.array([row[1] for row in rows]), np.array([row[2] for row in rows])
    places = 111_000 * np.column_stack([lon * np.cos(np.radians(lat.mean())), lat])
    apart, other = cKDTree(places).query(places, 8, distance_upper_bound=1.3 * LINE_SPACING)
    other = np.where(np.isfinite(apart), other, np.arange(len(rows))[:, None])
    beside = line[other] != line[:, None]
    paired = beside.any(axis=1)
    a, b = depth[paired], depth[other[paired, beside[paired].argmax(axis=1)]]
    return len(rows), 100 * np.median(2 * np.abs(a - b) / (a + b)), 100 * np.mean(depth < CLEARANCE)


def one_window_at_a_time(windows):
    x = np.arange(-3.0, 4)
    powers = np.vander(x, 5)
    for values in windows:
        *_, b0, b1 = np.linalg.solve(np.column_stack([powers, values, x * values]), x**2 * values)
        _ = b1 / 2, np.sqrt(max(-b0 - b1**2 / 4, 0))


def seconds_to_cancel(run, after, **parameters):
    command = run.qgis.command("werner", **parameters)
    child = subprocess.Popen(command, env=run.qgis.environment, stdout=-3, stderr=-3)
    time.sleep(after)
    start = time.perf_counter()
    child.send_signal(signal.SIGINT)
    child.wait()
    return time.perf_counter() - start


with workspace() as (folder, run):
    layer = osborne_layer(folder)[0]
    survey = {"INPUT": layer, **OSBORNE_FIELDS, "DATE": 1990}
    saving = run("native:savefeatures", INPUT=layer, OUTPUT=folder / "copy.gpkg")
    refined = run("werner", **survey, OUTPUT=folder / "refined.gpkg")
    classical = run("werner", **survey, REFINE=False, OUTPUT=folder / "classical.gpkg")
    print(f"savefeatures {saving}; werner {refined}; classical {classical}")
    verdict("time / savefeatures", refined.seconds / saving.seconds, at_most=3)
    verdict("memory, GiB", refined.gibibytes, at_most=1.5)
    ours, theirs = credibility(folder / "refined.gpkg"), credibility(folder / "classical.gpkg")
    print(f"sources: {ours[0]}, classical {theirs[0]}")
    verdict("difference between neighbouring lines, %", ours[1], at_most=round(theirs[1], 1))
    verdict("above the ground, %", ours[2], at_most=round(theirs[2], 1))
    waits = [
        seconds_to_cancel(run, after, **survey, OUTPUT=folder / "no.gpkg") for after in (5, 15)
    ]
    verdict("seconds to cancel", max(waits), at_most=2)

data = np.random.default_rng(0).normal(size=(8192, 13))
ratio = best_time(lambda: one_window_at_a_time(data[:, ::2])) / best_time(
    lambda: operator(7).solve(data[:, ::2], data[:, 1::2])
)
print(f"seven-point windows, amplitude and misfit included: {ratio:.0f} times a plain loop")
