"""One set of tests for both libraries."""

import numpy as np
import pytest
from osgeo import gdal

from lodestone.core.errors import InputError
from lodestone.core.formats.raster import RasterFile, RasterWriter
from lodestone.core.grid import Frame
from support import read_raster, write_raster

pytestmark = pytest.mark.parametrize("backend", ["rasterio", "gdal"])


def test_scaled_integers_with_nodata(tmp_path, backend):
    stored = np.array([[[0, 0], [0, 0]], [[1, -32768], [3, 4]]], np.int16)
    file = gdal.Open(write_raster(tmp_path / "a.tif", stored, nodata=-32768), gdal.GA_Update)
    file.GetRasterBand(2).SetScale(0.5)
    file.GetRasterBand(2).SetOffset(50_000)
    del file
    raster = RasterFile(tmp_path / "a.tif", 2, backend=backend)
    np.testing.assert_equal(raster.read(), [[50_000.5, np.nan], [50_001.5, 50_002]])
    np.testing.assert_equal(raster.read(slice(1, 2), slice(1, 2)), [[50_002]])
    assert raster.frame.spacing == pytest.approx(50 / 0.9996)


@pytest.mark.parametrize("extension", ["tif", "nc", "asc", "ers", "grd", "img"])
def test_formats_keep_values_holes_and_place(tmp_path, backend, extension):
    values = np.arange(12, dtype=np.float32).reshape(3, 4) - 0.5
    values[1, 2] = np.nan
    frame = RasterFile(write_raster(tmp_path / "a.tif", values), backend=backend).frame
    writer = RasterWriter(tmp_path / f"b.{extension}", frame, ["name"], {"K": "v"}, backend=backend)
    writer.write(values)
    writer.close()
    np.testing.assert_equal(RasterFile(tmp_path / f"b.{extension}", backend=backend).read(), values)
    np.testing.assert_equal(np.nan_to_num(read_raster(tmp_path / f"b.{extension}"))[0], values[0])
    assert gdal.Open(str(tmp_path / f"b.{extension}")).GetGeoTransform() == pytest.approx(
        frame.transform
    )
    assert not list(tmp_path.glob("*.part.*"))


def test_messages(tmp_path, backend):
    (tmp_path / "text.tif").write_text("no raster")
    with pytest.raises(InputError, match="Cannot read the raster text.tif"):
        RasterFile(tmp_path / "text.tif", backend=backend)
    with pytest.raises(InputError, match="no band 2"):
        RasterFile(write_raster(tmp_path / "a.tif", np.ones((2, 2))), 2, backend=backend)
    with pytest.raises(InputError, match="floating-point"):
        RasterWriter(tmp_path / "a.png", Frame((2, 2), (0, 1, 0, 0, 0, -1)), ["a"], backend=backend)
