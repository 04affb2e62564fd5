"""Grids from file to file with what `pip install` brings."""

import numpy as np
import pytest
import rasterio

from lodestone.core.errors import InputError
from lodestone.core.formats.raster import RasterFile, RasterWriter
from lodestone.core.grids import Prepared, continue_field, gather

PLACE = {"crs": "EPSG:32631", "transform": rasterio.Affine(50, 0, 5e5, 0, -50, 1e5)}


def written(path, bands):
    with rasterio.open(path, "w", "GTiff", *bands.shape[::-1], dtype=bands.dtype, **PLACE) as file:
        file.write(bands)
    return path


def test_file_to_filtered_file(tmp_path):
    wave = np.tile(np.sin(2 * np.pi * np.arange(200) / 20), (1, 100, 1)).astype("f4")
    raster = RasterFile(written(tmp_path / "a.tif", wave), backend="rasterio")
    prepared = Prepared(raster)
    writer = RasterWriter(tmp_path / "b.tif", raster.frame, ["up"], backend="rasterio")
    writer.write(gather(prepared, continue_field(prepared, 100)).values)
    writer.close()
    with rasterio.open(tmp_path / "b.tif") as file:
        assert file.crs == PLACE["crs"] and file.transform == PLACE["transform"]
        assert file.read() == pytest.approx(wave * np.exp(-2 * np.pi * 100 / 1000), abs=0.02)


def test_picture_is_refused(tmp_path):
    with pytest.raises(InputError, match="a.tif is a picture"):
        RasterFile(written(tmp_path / "a.tif", np.ones((3, 9, 9), "u1")), backend="rasterio")
