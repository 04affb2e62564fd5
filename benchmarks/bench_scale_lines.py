"""Werner's defaults on Osborne, and on ten copies of it side by side."""

import shutil
import sqlite3
import struct
from contextlib import closing

from harness import OSBORNE_FIELDS, osborne_layer, verdict, workspace


def moved(point, degrees):
    return (
        point[:-16]
        + struct.pack("<d", struct.unpack("<d", point[-16:-8])[0] + degrees)
        + point[-8:]
    )


def tenfold(layer, path):
    shutil.copy(layer, path)
    with closing(sqlite3.connect(path)) as file, file:
        # The index's triggers call functions that only GDAL has.
        for (name,) in file.execute(
            "SELECT name FROM sqlite_master WHERE type = 'trigger'"
        ).fetchall():
            file.execute(f'DROP TRIGGER "{name}"')
        (count,) = file.execute("SELECT max(fid) FROM osborne").fetchone()
        file.create_function("moved", 2, moved)
        others = "total_field_anomaly_nt, height_orthometric_m, longitude, latitude"
        for copy in range(1, 10):
            file.execute(
                f"INSERT INTO osborne (flight_line, geom, {others}) SELECT flight_line + {copy} * "
                f"100000, moved(geom, {0.4 * copy}), {others} FROM osborne WHERE fid <= {count}"
            )
        file.execute("UPDATE gpkg_ogr_contents SET feature_count = 10 * feature_count")
    return path


with workspace() as (folder, run):
    layer = osborne_layer(folder)[0]
    once, ten = (
        run("werner", INPUT=path, **OSBORNE_FIELDS, DATE=1990, OUTPUT=folder / "out.gpkg")
        for path in (layer, tenfold(layer, folder / "ten.gpkg"))
    )
    print(f"Osborne {once}; ten times {ten}")
    verdict("time / Osborne's", ten.seconds / once.seconds, at_most=11)
    verdict("memory / Osborne's", ten.gibibytes / once.gibibytes, at_most=2)
