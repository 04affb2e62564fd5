"""Exported grids, as GDAL and Harmonica read them."""

import numpy as np
import pyproj
import pytest
import rasterio

from lodestone.core.errors import InputError
from lodestone.core.formats.geosoft_grid import GeosoftGrid
from lodestone.core.formats.grid_export import export_grid
from lodestone.core.formats.raster import RasterFile
from lodestone.core.grid import Frame, Grid
from lodestone.core.notes import Notes
from lodestone.core.physics import Quantity

VALUES = (np.random.default_rng(0).normal(size=(11, 13)) * np.geomspace(1e-3, 5e4, 13)).astype("f4")
VALUES[2, 3], VALUES[4, 4] = np.nan, -1
SLOPE = Quantity().reduced_to_pole().differentiated("down").continued(120.5)
FRAMES = {
    "UTM": ((4e5, 50, 0, 7.6e6, 0, -40), "EPSG:32754"),
    "south up": ((4e5, 50, 0, 7.6e6, 0, 40), "EPSG:32754"),
    "degrees": ((140, 0.001, 0, -21, 0, -0.001), "EPSG:4283"),
    "British": ((4e5, 50, 0, 3e5, 0, -50), "EPSG:27700"),
    "Lambert in feet": ((6e6, 100, 0, 2e6, 0, -100), "EPSG:2227"),
    "Albers": ((1e5, 80, 0, -2.5e6, 0, -80), "EPSG:3577"),
    "polar": ((3e5, 500, 0, -9e5, 0, -500), "EPSG:3031"),
}


def exported(path, transform, crs, notes=None):
    grid = Grid(VALUES, Frame(VALUES.shape, transform, crs), SLOPE)
    export_grid(path, grid, notes=notes)
    return grid


def check(grid, values, x, y):
    row, column = grid.frame.to_cell(x, y)
    assert np.abs([row - row.round(), column - column.round()]).max() < 1e-4
    assert np.array_equal(values, VALUES[row.round().astype(int), column.round().astype(int)], True)


@pytest.mark.parametrize("ending", ["gxf", "ers"])
@pytest.mark.parametrize("name", FRAMES)
def test_gdal_reads_the_cells_and_the_projection(name, ending, tmp_path):
    grid = exported(tmp_path / f"a.{ending}", *FRAMES[name])
    with rasterio.open(tmp_path / f"a.{ending}") as file:
        values = file.read(1, masked=True).filled(np.nan)
        x, y = Frame(values.shape, file.transform).to_map(*np.indices(values.shape))
        crs = pyproj.CRS(file.crs.to_wkt())
    check(grid, values, x, y)
    there = (
        (x[0, 0], y[0, 0])
        if crs.is_geographic
        else pyproj.Proj(crs)(x[0, 0], y[0, 0], inverse=True)
    )
    assert there == pytest.approx(np.array(grid.frame.surface.from_map(x[0, 0], y[0, 0])), abs=1e-6)


@pytest.mark.parametrize("name", [*FRAMES, "rotated"])
def test_harmonica_reads_the_geosoft_grid(name, tmp_path):
    harmonica = pytest.importorskip("harmonica")
    grid = exported(
        tmp_path / "a.grd", *FRAMES.get(name, ((4e5, 40, 30, 7e6, 30, -40), "EPSG:32754"))
    )
    read = harmonica.load_oasis_montaj_grid(str(tmp_path / "a.grd"))
    x, y = read.easting.values, read.northing.values
    check(grid, read.values, *((x, y) if x.ndim == 2 else np.meshgrid(x, y)))
    assert read.attrs["n_valid_points"] == VALUES.size - 1


@pytest.mark.parametrize("ending", ["grd", "gxf", "ers"])
@pytest.mark.parametrize("name", FRAMES)
def test_the_crs_and_the_quantity_come_back(name, ending, tmp_path):
    grid = exported(path := tmp_path / f"a &--.{ending}", *FRAMES[name])
    read = GeosoftGrid(path) if ending == "grd" else RasterFile(path)
    check(grid, read.read().astype("f4"), *read.frame.to_map(*np.indices(VALUES.shape)))
    assert read.quantity == SLOPE
    places = [one.on_ground(*one.middle) for one in (read.frame, grid.frame)]
    assert np.allclose(*places, rtol=0, atol=1e-7)
    if ending == "grd":
        assert f'wellknown_epsg="{FRAMES[name][1][5:]}"' in path.with_suffix(".grd.xml").read_text()


def test_what_a_format_cannot_hold_is_said(tmp_path):
    notes, rotated = Notes(), (4e5, 40, 30, 7e6, 30, -40)
    exported(tmp_path / "a.gxf", rotated, "EPSG:3035", notes)
    assert "rotated" in notes.warnings[0] and "cannot hold the projection" in notes.warnings[1]
    for name, message in (("a.ers", "no rotated"), ("a.tif", "must end in")):
        with pytest.raises(InputError, match=message):
            exported(tmp_path / name, rotated, "EPSG:32754")
