"""Raster files, through rasterio or GDAL's own bindings. No other module imports either.

Where `osgeo` is already loaded, as it is in QGIS, it is the one used: a rasterio wheel brings a
second GDAL, and two in one process can crash it.
"""

from __future__ import annotations

import importlib.util
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Frame, Grid
from ..packages import missing

#: Outputs have their own nodata value, since the input's (0, say) may be a valid result.
NODATA = float(np.finfo(np.float32).min)
#: Where an extension belongs to several of GDAL's drivers, or is not the one that it lists.
_DRIVERS = {
    "tif": "GTiff",
    "tiff": "GTiff",
    "nc": "netCDF",
    "grd": "GS7BG",
    "bil": "EHdr",
    "img": "HFA",
}
_SINGLE_BAND = {"AAIGrid", "GS7BG", "GSBG", "GSAG", "XYZ", "SAGA", "GPKG", "ZMap"}
_NO_ROTATION = _SINGLE_BAND | {"netCDF", "EHdr"}
_LOSSY = {"PNG", "JPEG", "GIF", "BMP", "WEBP", "VRT", "MBTiles", "PDF", "JP2OpenJPEG"}


@dataclass(frozen=True)
class Band:
    frame: Frame
    dtype: Any
    nodata: float | None
    masked: bool  # by a mask or alpha band
    scale: float
    offset: float
    unit: str


class _Rasterio:
    def __init__(self) -> None:
        import rasterio
        import rasterio.shutil

        self.lib = rasterio

    def open(self, path: str, *arguments: Any, **options: Any) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", self.lib.errors.NotGeoreferencedWarning)
            return self.lib.open(path, *arguments, **options)

    def bands(self, file: Any) -> int:
        return int(file.count)

    def describe(self, file: Any, band: int) -> Band:
        frame = Frame(file.shape, file.transform.to_gdal(), file.crs.to_wkt() if file.crs else "")
        masked = self.lib.enums.MaskFlags.per_dataset in file.mask_flag_enums[band - 1]
        lists = file.dtypes, file.nodatavals, file.scales, file.offsets, file.units
        dtype, nodata, scale, offset, unit = (values[band - 1] for values in lists)
        return Band(frame, np.dtype(dtype), nodata, masked, scale, offset, unit or "")

    def read(self, file: Any, band: int, top: int, left: int, out: Array) -> None:
        window = ((top, top + out.shape[0]), (left, left + out.shape[1]))
        (file.read_masks if out.dtype == np.uint8 else file.read)(band, window=window, out=out)

    def create(self, path: str, frame: Frame, names: Sequence[str]) -> Any:
        file = self.open(
            *(path, "w", "GTiff", frame.shape[1], frame.shape[0], len(names), frame.crs or None),
            *(self.lib.Affine.from_gdal(*frame.transform), "float32", NODATA),
            interleave="band",
        )
        file.descriptions = tuple(names)
        return file

    def tag(self, file: Any, tags: Mapping[str, str]) -> None:
        file.update_tags(**tags)

    def write(self, file: Any, band: int, top: int, values: Array) -> None:
        file.write(values, band, window=((top, top + len(values)), (0, values.shape[1])))

    def close(self, file: Any) -> None:
        file.close()

    def driver(self, extension: str) -> str | None:
        return self.lib.drivers.raster_driver_extensions().get(extension)

    def copy(self, source: str, path: str, driver: str) -> None:
        self.lib.shutil.copy(source, path, driver=driver, strict=False)


class _Gdal:
    """Works with GDAL's exceptions on or off: that switch is the host's, not ours."""

    def __init__(self) -> None:
        from osgeo import gdal

        self.lib = gdal
        self._types = {
            "float32": gdal.GDT_Float32,
            "float64": gdal.GDT_Float64,
            "uint8": gdal.GDT_Byte,
        }

    def _call(self, function: Any, *arguments: Any, **options: Any) -> Any:
        self.lib.ErrorReset()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            result = function(*arguments, **options)
        if self.lib.GetLastErrorType() >= self.lib.CE_Failure and not isinstance(
            result, self.lib.Dataset
        ):
            raise OSError(self.lib.GetLastErrorMsg())
        return result

    def open(self, path: str) -> Any:
        return self._call(self.lib.Open, path)

    def bands(self, file: Any) -> int:
        return int(file.RasterCount)

    def describe(self, file: Any, band: int) -> Band:
        one = file.GetRasterBand(band)
        frame = Frame(
            (file.RasterYSize, file.RasterXSize), file.GetGeoTransform(), file.GetProjection()
        )
        name = self.lib.GetDataTypeName(one.DataType).lower()
        dtype = np.dtype("complex64" if name[0] == "c" else name.replace("byte", "uint8"))
        masked = bool(one.GetMaskFlags() & self.lib.GMF_PER_DATASET)
        scaling = one.GetScale() or 1.0, one.GetOffset() or 0.0
        return Band(frame, dtype, one.GetNoDataValue(), masked, *scaling, one.GetUnitType())

    def read(self, file: Any, band: int, top: int, left: int, out: Array) -> None:
        one = file.GetRasterBand(band)
        one = one.GetMaskBand() if out.dtype == np.uint8 else one
        kind = self._types[out.dtype.name]
        self._call(one.ReadRaster, left, top, *out.shape[::-1], buf_type=kind, buf_obj=out)
        one.FlushCache()  # or GDAL keeps a second copy of the grid

    def create(self, path: str, frame: Frame, names: Sequence[str]) -> Any:
        create = self.lib.GetDriverByName("GTiff").Create
        kind, options = self.lib.GDT_Float32, ["INTERLEAVE=BAND"]
        file = self._call(create, path, *frame.shape[::-1], len(names), kind, options)
        file.SetGeoTransform(frame.transform)
        file.SetProjection(frame.crs)
        for band, name in enumerate(names, 1):
            file.GetRasterBand(band).SetDescription(name)
            file.GetRasterBand(band).SetNoDataValue(NODATA)
        return file

    def tag(self, file: Any, tags: Mapping[str, str]) -> None:
        for key, value in tags.items():
            file.SetMetadataItem(key, value)

    def write(self, file: Any, band: int, top: int, values: Array) -> None:
        one = file.GetRasterBand(band)
        self._call(one.WriteRaster, 0, top, *values.shape[::-1], values.data)
        self._call(one.FlushCache)

    def close(self, file: Any) -> None:
        self._call(file.FlushCache)

    def driver(self, extension: str) -> str | None:
        for driver in map(self.lib.GetDriver, range(self.lib.GetDriverCount())):
            about = driver.GetMetadata()
            writes = "DCAP_RASTER" in about and {"DCAP_CREATE", "DCAP_CREATECOPY"} & about.keys()
            if writes and extension in about.get("DMD_EXTENSIONS", "").split():
                return str(driver.ShortName)
        return None

    def copy(self, source: str, path: str, driver: str) -> None:
        copy = self.lib.GetDriverByName(driver).CreateCopy
        # Strictly, a format that cannot hold the names of bands or the tags would fail.
        self.close(self._call(copy, path, self.open(source), strict=False))


def _backend(name: str | None) -> _Rasterio | _Gdal:
    if name is None:
        loaded = "osgeo" in sys.modules or "qgis" in sys.modules
        name = "gdal" if loaded or not importlib.util.find_spec("rasterio") else "rasterio"
    try:
        return _Gdal() if name == "gdal" else _Rasterio()
    except ImportError as error:
        raise missing("rasterio", "Reading and writing rasters") from error


@contextmanager
def _explained(action: str, path: str | Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the two libraries share no exception class
        if isinstance(error, (InputError, MemoryError)):
            raise
        raise InputError(f"Cannot {action} the raster {Path(path).name}: {error}") from error


class RasterFile:
    """One band of a file, read as floats with NaN for nodata and its scale and offset applied.

    `crs` replaces the file's, and `nodata` adds closed ranges of values to the file's own.
    """

    def __init__(
        self,
        path: str | Path,
        band: int = 1,
        *,
        crs: str | None = None,
        nodata: Sequence[tuple[float, float]] = (),
        own_nodata: bool = True,
        backend: str | None = None,
    ) -> None:
        self._path, self._band, self._ranges = path, band, list(nodata)
        self._backend, self._lock = _backend(backend), threading.Lock()
        with _explained("read", path):
            self._file = self._backend.open(str(path))
            count = self._backend.bands(self._file)
            if not 1 <= band <= count:
                raise InputError(f"{Path(path).name} has {count} band(s), so no band {band}.")
            self._about = about = self._backend.describe(self._file, band)
        if about.dtype.kind == "c":
            raise InputError(f"{Path(path).name} holds complex numbers, not a measured field.")
        self.frame = about.frame if crs is None else replace(about.frame, crs=crs)
        self.unit = about.unit
        self._nodata = about.nodata if own_nodata else None
        scaled = (about.scale, about.offset) != (1, 0)
        self._dtype = np.result_type(about.dtype, np.float64 if scaled else np.float32)

    def read(self, rows: slice = slice(None), columns: slice = slice(None)) -> Array:
        (top, bottom, _), (left, right, _) = (
            span.indices(size) for span, size in zip((rows, columns), self.frame.shape)
        )
        values = np.empty((bottom - top, right - left), self._dtype)
        with self._lock, _explained("read", self._path):
            self._backend.read(self._file, self._band, top, left, values)
            if self._about.masked:
                valid = np.empty(values.shape, np.uint8)
                self._backend.read(self._file, self._band, top, left, valid)
                values[valid == 0] = np.nan
        stored = self._about.dtype.type if self._about.dtype.kind == "f" else float
        with np.errstate(over="ignore"):
            if self._nodata is not None:
                values[values == stored(self._nodata)] = np.nan
            if (self._about.scale, self._about.offset) != (1, 0):
                values = values * self._about.scale + self._about.offset
            for low, high in self._ranges:
                values[(values >= stored(low)) & (values <= stored(high))] = np.nan
        return values

    def grid(self) -> Grid:
        return Grid(self.read(), self.frame)

    def close(self) -> None:
        self._backend.close(self._file)
        self._file = None


class RasterWriter:
    """A float32 raster in the format of its extension, written in strips. `close` finishes it."""

    def __init__(
        self,
        path: str | Path,
        frame: Frame,
        names: Sequence[str],
        tags: Mapping[str, str] | None = None,
        *,
        backend: str | None = None,
    ) -> None:
        self._path, self._backend = Path(path), _backend(backend)
        self._driver = self._choose_driver(frame, len(names))
        self._tiff = self._path if self._driver == "GTiff" else Path(f"{path}.part.tif")
        self._last = (len(names), frame.shape[0] - 1)
        with _explained("write", path):
            self._file = self._backend.create(str(self._tiff), frame, names)
        self._tags = tags or {}

    def _choose_driver(self, frame: Frame, bands: int) -> str:
        extension = self._path.suffix[1:].lower()
        driver = _DRIVERS.get(extension) or self._backend.driver(extension)
        _, _, turn, _, lean, step = frame.transform
        if driver is None or driver in _LOSSY:
            fault = "floating-point grids"
        elif bands > 1 and driver in _SINGLE_BAND:
            fault = "several bands"
        elif driver in _NO_ROTATION and (turn or lean or step > 0):
            fault = "a rotated or south-up grid"
        else:
            return driver
        raise InputError(f"A .{extension} file cannot hold {fault}. Save the output as .tif.")

    def write(self, values: Array, top: int = 0, band: int = 1) -> None:
        strip = max(2**21 // values.shape[1], 1)
        for start in range(0, len(values), strip):
            # fmax takes the number where the other is NaN.
            part = np.fmax(values[start : start + strip], np.float32(NODATA))
            with _explained("write", self._path):
                self._backend.write(
                    self._file, band, top + start, np.ascontiguousarray(part, np.float32)
                )

    def abandon(self) -> None:
        self._file = None

    def close(self, tags: Mapping[str, str] | None = None) -> None:
        with _explained("write", self._path):
            self._backend.tag(self._file, {**self._tags, **(tags or {})})
            self._backend.close(self._file)
            self._file = None
            # The last writes happen on closing, where a full disk raises nothing.
            written = self._backend.open(str(self._tiff))
            self._backend.read(written, *self._last, 0, np.empty((1, 1), np.float32))
            self._backend.close(written)
            del written
            if self._tiff != self._path:
                self._backend.copy(str(self._tiff), str(self._path), self._driver)
                self._tiff.unlink()
