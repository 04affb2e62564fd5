"""Timing whole commands side by side, and printing results beside their targets."""

import lzma
import os
import shutil
import sqlite3
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"
sys.path[:0] = [str(ROOT / "scripts"), str(ROOT / "tests")]

import psutil  # noqa: E402

import sandbox  # noqa: E402

sandbox.import_checkout()
OSBORNE_FIELDS = {
    "VALUE_FIELD": "total_field_anomaly_nt",
    "LINE_FIELD": "flight_line",
    "ELEVATION_FIELD": "height_orthometric_m",
}


@dataclass
class Cost:
    seconds: float
    gibibytes: float  # peak resident memory of the process and its children together

    def __str__(self):
        return f"{self.seconds:.1f} s, {self.gibibytes:.2f} GiB"


def measure(command, **options):
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as log:
        child = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log, **options)
        process, status = psutil.Process(child.pid), (0,)
        while not status[0]:
            try:
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            except psutil.Error:
                pass
            time.sleep(0.03)
            status = os.wait4(child.pid, os.WNOHANG)
        child.returncode = os.waitstatus_to_exitcode(status[1])
        if child.returncode:
            log.seek(0)
            sys.exit(log.read().decode())
    return Cost(time.perf_counter() - start, peak / 2**30)


def best_time(function, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


@contextmanager
def workspace():
    """A scratch folder, and a function that measures an algorithm run through qgis_process."""
    with tempfile.TemporaryDirectory() as name:
        qgis = sandbox.QgisProcess(Path(name, "profile"))

        def run(algorithm, **parameters):
            return measure(qgis.command(algorithm, **parameters), env=qgis.environment)

        run.qgis = qgis
        run.idle = lambda: measure([qgis.program, "plugins"], env=qgis.environment)
        run.idle()  # the first start builds the profile
        yield Path(name), run


def osborne_text(folder):
    source = DATA / "lines/osborne-magnetic.csv.xz"
    if not source.exists():
        sys.exit(f"This benchmark needs {source}")
    path = folder / "osborne.csv"
    path.write_bytes(lzma.decompress(source.read_bytes()))
    return path


def osborne_layer(folder):
    """The survey as ogr2ogr converts it, and what that cost."""
    options = "-oo X_POSSIBLE_NAMES=longitude -oo Y_POSSIBLE_NAMES=latitude -oo AUTODETECT_TYPE=YES"
    layer = folder / "osborne.gpkg"
    return layer, measure(
        ["ogr2ogr", layer, osborne_text(folder), "-a_srs", "EPSG:4326", *options.split()]
    )


def moved(point, degrees):
    return (
        point[:-16]
        + struct.pack("<d", struct.unpack("<d", point[-16:-8])[0] + degrees)
        + point[-8:]
    )


def tenfold(layer, path):
    """Ten copies of Osborne side by side."""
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


def verdict(name, value, *, at_most=None, at_least=None):
    met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
    bounds = [
        f"{word} {b:g}"
        for word, b in (("at least", at_least), ("at most", at_most))
        if b is not None
    ]
    print(
        f"{name}: {value:.3g} (target {' and '.join(bounds)}: {'met' if met else 'MISSED'})",
        flush=True,
    )


def large_grid(path, size, holes=False):
    """A GeoTIFF of waves from a few cells long to longer than the grid."""
    import numpy as np

    from lodestone.core.formats.raster import RasterWriter
    from lodestone.core.grid import Frame

    random = np.random.default_rng(0)
    k = np.geomspace(1 / size, 0.5, 40)[:, None] * random.normal(size=(2, 40, 1))
    rows, columns = np.sin(k * np.arange(size) + random.uniform(0, 6, (2, 40, 1))).astype(
        np.float32
    )
    columns *= np.geomspace(300, 3, 40, dtype=np.float32)[:, None]
    writer = RasterWriter(
        path, Frame((size, size), (4e5, 10, 0, 1e6, 0, -10), "EPSG:32631"), [""], backend="rasterio"
    )
    for top in range(0, size, 1000):
        values = rows[:, top : top + 1000].T @ columns
        if holes:
            row = top + np.arange(len(values))[:, None]
            values[np.arange(size) < size * (0.1 + 0.1 * np.sin(row / 900))] = np.nan
        writer.write(values, top)
    writer.close()
    return path
