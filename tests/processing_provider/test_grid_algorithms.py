import shutil

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingException,
    QgsRasterLayer,
    QgsRasterRange,
)
from scipy import ndimage

from oracles import Dipoles, cell_centres, relative_error
from support import read_raster, run, table, write_raster

SOURCES = Dipoles(1, 5000, (300, 700), count=60)
EAST, NORTH = cell_centres(100, 100, 50 / 0.9996)
VALUES = SOURCES.field(EAST, NORTH)


def test_band_user_nodata_format_and_record(tmp_path):
    values = VALUES.round().astype(np.int16)
    values[:5, :5] = 7777
    source = QgsRasterLayer(write_raster(tmp_path / "in.tif", [0 * values, values]), "survey")
    source.dataProvider().setUserNoDataValue(2, [QgsRasterRange(7777, 7777)])
    output = run("continuegrid", INPUT=source, BAND=2, HEIGHT=100, OUTPUT=tmp_path / "out.img")[
        "OUTPUT"
    ]
    file, result = gdal.Open(output), read_raster(output)
    assert file.GetDriver().ShortName == "HFA" and "UTM" in file.GetProjection()
    assert file.GetGeoTransform() == (500_000, 50, 0, 100_000, 0, -50)
    assert (
        np.isnan(result).sum() == 25
        and relative_error(result, SOURCES.field(EAST, NORTH, 100)) < 0.05
    )
    record = file.GetMetadata()
    assert (record["LODESTONE_ALGORITHM"], record["LODESTONE_HEIGHT"]) == ("continuegrid", "100")


@pytest.mark.parametrize(("direction", "axis"), enumerate([(0, 0, 1), (1, 0, 0), (0, 1, 0)]))
def test_derivative_directions(tmp_path, direction, axis):
    output = run(
        "derivative", INPUT=write_raster(tmp_path / "in.tif", VALUES), DIRECTION=direction
    )["OUTPUT"]
    assert relative_error(read_raster(output), SOURCES.slope(EAST, NORTH, axis)) < 0.08


def test_numpy_numbers_are_not_read_as_zero(tmp_path):
    source = write_raster(tmp_path / "in.tif", VALUES)
    plain, numpy = (
        read_raster(run("reducetopole", INPUT=source, INCLINATION=dip, DECLINATION=0)["OUTPUT"])
        for dip in (60, np.float64(60))
    )
    assert np.array_equal(plain, numpy)


def test_henderson_bands_are_named(tmp_path):
    source = write_raster(tmp_path / "in.tif", VALUES)
    output = run("hendersonmaps", INPUT=source, MAPS=list(range(19)))["OUTPUT"]
    file = gdal.Open(output)
    names = [file.GetRasterBand(i + 1).GetDescription() for i in range(file.RasterCount)]
    assert len(set(names)) == 19 and names[6] == "Field, 100.04 m down"
    alone = run("derivative", INPUT=source, METHOD=1)["OUTPUT"]
    assert read_raster(output, 11) == pytest.approx(read_raster(alone))


def test_tilt_contour_finds_the_contact(example):
    pole = run("reducetopole", INPUT=example["GRID"], DATE="2020-01-01")["OUTPUT"]
    lines = table(run("edgemap", INPUT=pole, MAP=2, CONTOUR_OF=1, CONTOURS="memory:")["CONTOURS"])
    assert np.abs(lines["x"] - (494_000 + 6500 * 0.9996)).min() < 30


def test_messages_leave_nothing_behind(tmp_path):
    source = write_raster(tmp_path / "in.tif", VALUES)
    for name, parameters, message in (
        ("reducetopole", {}, "DATE"),
        ("continuegrid", {"HEIGHT": 900, "METHOD": 1}, "five cells"),
        ("derivative", {"DIRECTION": 1, "ORDER": 0.5}, "whole"),
    ):
        with pytest.raises(QgsProcessingException, match=message):
            run(name, INPUT=source, OUTPUT=tmp_path / "out.tif", **parameters)
    assert [path.name for path in tmp_path.iterdir()] == ["in.tif"]


def test_grid_in_degrees_needs_a_crs_and_takes_the_layers(tmp_path):
    source = QgsRasterLayer(
        write_raster(tmp_path / "in.tif", VALUES, (140, 0.001, 0, -20, 0, -0.001), None)
    )
    with pytest.raises(QgsProcessingException, match="degrees"):
        run("derivative", INPUT=source)
    source.setCrs(QgsCoordinateReferenceSystem("EPSG:4283"))
    result = run("derivative", INPUT=source)
    assert (
        "104.6" in result["log"] and QgsRasterLayer(result["OUTPUT"]).crs().authid() == "EPSG:4283"
    )


@pytest.mark.parametrize("name", ["brtpgrd.gxf", "test_grid.nc"])
def test_real_grids_keep_their_footprint_and_smooth_upward(data, name, tmp_path):
    source = shutil.copyfile(data / "grids" / name, tmp_path / name)  # QGIS writes beside it
    before = read_raster(source)
    before[before < -9e4] = np.nan
    after = read_raster(run("continuegrid", INPUT=source, HEIGHT=200)["OUTPUT"])
    assert (np.isnan(after) == np.isnan(before)).all()
    assert np.nanmin(before) < np.nanmin(after) < np.nanmax(after) < np.nanmax(before)
    assert np.corrcoef(before[~np.isnan(after)], after[~np.isnan(after)])[0, 1] > 0.9


def test_euler_on_the_example(example, tmp_path):
    done = run("euler", INPUT=example["GRID"], HEIGHT=400, SOLUTIONS=tmp_path / "all.gpkg")
    found, truth = table(done["OUTPUT"]), table(example["TRUTH"])
    nearest = np.abs(found["x"][:, None] - truth["x"]).argmin(axis=1)
    sure = np.isin(found["quality"], ["A", "B"])
    assert set(nearest[sure]) == {0, 1, 2, 3}
    assert found["depth"][sure] == pytest.approx(truth["depth"][nearest][sure], rel=0.1)
    assert found["elevation"] == pytest.approx(400 - found["depth"])
    assert len(table(done["SOLUTIONS"])["depth"]) > 20 * len(nearest)
    for control in ({}, {"CONTROL": done["OUTPUT"]}):
        log = run("depthtobasement", GRID=example["GRID"], **control)["log"]
        assert ("count as estimates" in log) == bool(control)


def test_regional_and_residual_add_up(example):
    regional, residual = (
        read_raster(
            run("filtergrid", INPUT=example["GRID"], FILTER=n, MAX_WAVELENGTH=2000)["OUTPUT"]
        )
        for n in (4, 5)
    )
    values = read_raster(example["GRID"])
    assert regional + residual == pytest.approx(values, abs=0.01)
    blurred = ndimage.gaussian_filter(values, 2000 / 25 * np.sqrt(np.log(2) / 2) / np.pi)
    assert regional[55:-55, 60:-60] == pytest.approx(blurred[55:-55, 60:-60], abs=0.1)
