"""Levelling and gridding Osborne through qgis_process, and a survey of ten times its area."""

import sys

from harness import OSBORNE_FIELDS, osborne_layer, tenfold, verdict, workspace

JOBS = {"levellines": ("gpkg", {}), "gridlines": ("tif", {"CELL_SIZE": 50})}

with workspace() as (folder, run):
    layer = osborne_layer(folder)[0]
    saving = run("native:savefeatures", INPUT=layer, OUTPUT=folder / "copy.gpkg")
    print(f"savefeatures {saving}")
    larger = None if "--once" in sys.argv else tenfold(layer, folder / "ten.gpkg")
    for name, (suffix, more) in JOBS.items():
        parameters = {**OSBORNE_FIELDS, **more, "OUTPUT": folder / f"out.{suffix}"}
        once = run(name, INPUT=layer, **parameters)
        print(f"{name} {once}")
        verdict("time / savefeatures", once.seconds / saving.seconds, at_most=2)
        verdict("memory, GiB", once.gibibytes, at_most=1.5)
        if larger:
            ten = run(name, INPUT=larger, **parameters)
            print(f"ten times the area {ten}")
            verdict("time / Osborne's", ten.seconds / once.seconds, at_most=12)
