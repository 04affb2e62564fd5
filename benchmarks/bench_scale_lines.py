"""Werner's defaults on Osborne, and on ten copies of it side by side."""

from harness import OSBORNE_FIELDS, osborne_layer, tenfold, verdict, workspace

with workspace() as (folder, run):
    layer = osborne_layer(folder)[0]
    once, ten = (
        run("werner", INPUT=path, **OSBORNE_FIELDS, DATE=1990, OUTPUT=folder / "out.gpkg")
        for path in (layer, tenfold(layer, folder / "ten.gpkg"))
    )
    print(f"Osborne {once}; ten times {ten}")
    verdict("time / Osborne's", ten.seconds / once.seconds, at_most=11)
    verdict("memory / Osborne's", ten.gibibytes / once.gibibytes, at_most=2)
