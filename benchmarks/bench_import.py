"""A million rows of delimited text to a GeoPackage, beside ogr2ogr."""

from harness import osborne_layer, osborne_text, verdict, workspace

with workspace() as (folder, run):
    ours = run("importsurvey", INPUT=osborne_text(folder), OUTPUT=folder / "ours.gpkg")
    theirs = osborne_layer(folder)[1]
    print(f"importsurvey {ours}; ogr2ogr {theirs}")
    verdict("time / ogr2ogr's", ours.seconds / theirs.seconds, at_most=1.5)
