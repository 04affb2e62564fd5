"""Parameters with which each algorithm runs on the example survey."""

import struct
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
from objects import WALKED, Site

ALGORITHMS = Path(__file__).parents[1] / "processing_provider/algorithms"
NAMES = sorted(path.stem for path in ALGORITHMS.glob("*/[a-z]*.py"))


def geosoft_grid(
    cells, sense=1, rotation=0.0, base=0.0, factor=1.0, packed=False, origin=(1000, 2000)
):
    """A Geosoft grid of (vectors, elements), 10 and 20 apart."""
    size, sign = cells.itemsize + 1024 * packed, "uif".index(cells.dtype.kind)
    header = struct.pack(
        "<5i7d", size, sign, *cells.shape[::-1], sense, 10, 20, *origin, rotation, base, factor
    )
    body = cells.tobytes()
    if packed:
        block = bytes(16) + zlib.compress(body)
        body = struct.pack("<4iqi", 0, 2, 1, len(cells), 540, len(block)) + block
    return header.ljust(512, b"\0") + body


def recipe(name, example, folder):
    tracks = {"INPUT": example["OUTPUT"]}
    grid = {"INPUT": example["GRID"]}
    (folder / "survey.csv").write_text("lon,lat,tmi\n140,-21,51000\n140.1,-21,51010\n")
    (folder / "grid.grd").write_bytes(geosoft_grid(np.ones((3, 4), "f4")))
    from osgeo import gdal

    from support import layer, points, run, write_raster

    dike = "Polygon((1790 270, 1810 270, 1810 -900, 1790 -900, 1790 270))"
    bodies = {**tracks, "BODIES": layer("Polygon", "", [dike], susceptibility=[0.03], line=["L10"])}

    def crossing():
        model = run(
            "spreadingmodel",
            HALF_RATE=40,
            AGE_MIN=-3,
            AGE_MAX=3,
            AXIS="-110,-30 [EPSG:4326]",
            DATE="2000",
        )
        return {
            "INPUT": model["OUTPUT"],
            "AXIS": "-110,-30 [EPSG:4326]",
            "VALUE_FIELD": "calculated",
        }

    def one_anomaly():
        """A dipole, in an extent that lies on the example's grid too."""
        west, _, _, north, _, _ = gdal.Open(example["GRID"]).GetGeoTransform()
        square = np.sum((np.indices((14, 16)) - 7) ** 2, axis=0) + 9.0
        values, cells = 5e3 * (27 / square - 1) / square**1.5, (west + 1000, 100, 0, north, 0, -100)
        dipole = write_raster(folder / "dipole.tif", values, cells, 32754)
        extent = f"{west + 1000},{west + 2600},{north - 1400},{north}"
        return {"GRID": dipole, "EXTENT": extent, "DATE": "2020", "SHAPES": [0]}

    def buried_objects():
        logged = Site(1, replace(WALKED, side=7.0, count=1, step=0.25)).survey()
        place = logged["x"] + 500_010, logged["y"] + 7_000_500
        walked = points(*place, "EPSG:32754", line=logged["line"], tmi=logged["value"])
        return {"INPUT": walked, "INCLINATION": 65, "DECLINATION": 4, "LAG": 0}

    def halves():
        whole = gdal.Open(example["GRID"])
        width, height = whole.RasterXSize, whole.RasterYSize
        paths = [str(folder / f"{side}.tif") for side in ("west", "east")]
        for path, left in zip(paths, (0, width // 3)):
            gdal.Translate(path, whole, srcWin=[left, 0, 2 * width // 3, height])
        return {"INPUTS": paths, "HEIGHTS": "80;80"}

    rock = {"MAGNETIZATION": 8, "DATE": "2020", "MEAN_DEPTH": 200, "ITERATIONS": 10}
    depths = 500 + 50 * np.sin(np.indices((40, 40)).sum(axis=0) / 5)
    return {
        "reliefanomaly": lambda: {"INPUT": write_raster(folder / "depth.tif", depths), **rock},
        "reliefanomalyprofile": lambda: {**tracks, "VALUE_FIELD": "elevation", **rock},
        "basementrelief": lambda: {**grid, **rock},
        "basementreliefprofile": lambda: {**tracks, **rock, "SPACING": 50},
        "apparentsusceptibility": lambda: {**grid, "DEPTH": 100, "DATE": "2020"},
        "magneticdomains": lambda: grid,
        "fitbody": one_anomaly,
        "findtargets": buried_objects,
        "filterprofile": lambda: {**tracks, "HEIGHT": 50},
        "spreadingmodel": lambda: {"HALF_RATE": 30, "AXIS": "-110,-30 [EPSG:4326]", "DATE": "2000"},
        "fitspreading": crossing,
        "forwardpolygons": lambda: bodies,
        "invertpolygons": lambda: {**bodies, "TO_DISTANCE": 3000, "ADD_CORNERS": 0},
        "sectionlayers": lambda: {**tracks, "LINE": "L10", "MODEL": bodies["BODIES"]},
        "importsurvey": lambda: {"INPUT": str(folder / "survey.csv")},
        "importgeosoftgrid": lambda: {"INPUT": str(folder / "grid.grd")},
        "exportmgd77": lambda: tracks,
        "referencefield": lambda: tracks,
        "continuegrid": lambda: {**grid, "HEIGHT": -50},
        "derivative": lambda: grid,
        "hendersonmaps": lambda: grid,
        "reducetopole": lambda: {**grid, "DATE": "2020"},
        "filtergrid": lambda: {**grid, "MIN_WAVELENGTH": 500},
        "euler": lambda: grid,
        "edgemap": lambda: grid,
        "mergegrids": halves,
        "tracelineaments": lambda: grid,
        "mapsheet": lambda: {**grid, "DPI": 30, "ADD_LAYOUT": False},
        "exportgrid": lambda: grid,
        "examplesurvey": lambda: {"GROUND": 2},
        "projecttrack": lambda: tracks,
        "levellines": lambda: tracks,
        "gridlines": lambda: tracks,
        "checksurvey": lambda: tracks,
        "stackprofiles": lambda: tracks,
        "werner": lambda: tracks,
        "depthtobasement": lambda: tracks,
    }[name]()
