"""From a move of the mouse to the painted curve, in the desktop: 2,000 points and 60 corners."""

from harness import verdict, workspace  # isort: skip

import json

import numpy as np
from desktop_session import in_desktop

import package

with workspace() as (folder, run):
    x, random = 10.0 * np.arange(2000), np.random.default_rng(0)
    rows = np.column_stack([5e5 + x, 0 * x + 7e6, 100 * np.sin(x / 900) + random.normal(size=2000)])
    np.savetxt(
        folder / "line.csv", rows, "%.2f", ",", header="# EPSG:32754\nx,y,anomaly", comments=""
    )
    run("importsurvey", INPUT=folder / "line.csv", OUTPUT=folder / "line.gpkg")
    plan = [
        ["installed", "install", str(package.build(folder))],
        ["added", "add", str(folder / "line.gpkg")],
        ["timed", "editor", "timed_drags", str(folder / "times.json")],
    ]
    if failures := in_desktop(folder, plan)["timed"]:
        raise SystemExit("".join(failures))
    times = json.loads((folder / "times.json").read_text())
drag, field = (1000 * np.array(times[name]) for name in ("drag", "field"))
print(f"{times['points']} points; the field alone takes {np.median(field):.1f} ms")
print(f"a move takes {np.median(drag) / np.median(field):.1f} times as long as that")
verdict("median move, ms", np.median(drag), at_most=50)
verdict("nineteen in twenty, ms", np.percentile(drag, 95), at_most=50)
