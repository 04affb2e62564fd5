"""Reading and writing raster files, a window or a strip at a time."""

from __future__ import annotations

import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geodesy import find_crs, is_horizontal
from ..grid import Frame, Grid, as_raster, recorded_quantity
from ..notes import Notes
from ..physics.quantity import METADATA_KEY, Quantity
from .gxf import GxfGrid, is_gxf
from .raster_axes import checked_frame
from .raster_backends import NODATA, Band, choose_backend
from .raster_conversion import bands_of, check_round_trip, convert
from .raster_quantity import history_in, quantity_of_band

__all__ = ["RasterFile", "write_grid"]

#: GDAL's driver for each extension that several drivers share, or that GDAL does not list.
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


@contextmanager
def _explained(action: str, path: str | Path) -> Iterator[None]:
    """Convert any failure of the raster library into an `InputError` that names the file."""
    try:
        yield
    except Exception as error:  # the two libraries share no exception class
        if isinstance(error, (InputError, MemoryError)):
            raise
        raise InputError(f"Cannot {action} the raster {Path(path).name}: {error}") from error


def _check_for_picture(name: str, band: Band, notes: Notes) -> None:
    """Refuse a band of colours, and warn of one that may be a picture of a grid."""
    if band.dtype.kind == "f" or (band.scale, band.offset) != (1, 0):
        return
    eight_bit = band.dtype.itemsize == 1
    if band.colour not in ("gray", "grey", "undefined") and (eight_bit or band.colour != "palette"):
        raise InputError(
            f"{name} is a picture, whose cells are colours ({band.colour}) and not measurements. "
            "Use the grid that it was drawn from."
        )
    if eight_bit or band.colour == "palette":
        notes.warn(
            f"{name} has {'at most 256 levels' if eight_bit else 'a colour table'}, as a picture "
            "does. If it is one, use the grid that it was drawn from."
        )


class RasterFile:
    """One band of a raster file, which is read a window at a time.

    Values are floats with NaN for nodata, and with the file's scale and offset applied. Close the
    file, or use it in a `with` block, when the work on it is done.

    Args:
        path: A file of any format that GDAL reads, or a GXF file.
        band: The number of the band, from 1.
        crs: Replaces the file's CRS. It may have any form that `Surface.of` takes.
        nodata: Closed ranges (low, high) of values that are also nodata.
        own_nodata: Whether the file's own nodata value applies.
        notes: Collects a warning if the file may be a picture, or has no georeferencing.
        backend: "rasterio" or "gdal". By default GDAL is used where it is already loaded.
        check_axes: Whether netCDF axes are converted from a unit such as km, and refused if GDAL
            cannot read them. Otherwise the grid lies where GDAL puts it, as it does in QGIS.

    Attributes:
        frame: Where the rows and columns lie.
        unit: The unit that the band declares, or "".
        quantity: What the file records that the band holds, or None.
        history: The steps by which Lodestone's algorithms made it, one text each.
    """

    def __init__(
        self,
        path: str | Path,
        band: int = 1,
        *,
        crs: Any = None,
        nodata: Sequence[tuple[float, float]] = (),
        own_nodata: bool = True,
        notes: Notes | None = None,
        backend: str | None = None,
        check_axes: bool = True,
    ) -> None:
        self.path, self.band, self.nodata = path, band, list(nodata)
        self._backend, self._lock = choose_backend(backend), threading.Lock()
        with _explained("read", path):
            self._gxf = GxfGrid(path) if is_gxf(path) else None
            self._file = None if self._gxf else self._backend.open(str(path))
            count = 1 if self._gxf else self._backend.bands(self._file)
            if not 1 <= band <= count:
                raise InputError(f"{Path(path).name} has {count} band(s), so no band {band}.")
            about = (
                self._of_gxf(self._gxf) if self._gxf else self._backend.describe(self._file, band)
            )
        self._about = about
        if about.dtype.kind == "c":
            raise InputError(f"{Path(path).name} holds complex numbers, not a measured field.")
        notes = notes or Notes()
        _check_for_picture(Path(path).name, about, notes)
        named = about.tags.get("crs", "")  # the attribute that `Grid.to_xarray` writes
        if crs is None and not about.frame.crs and named and is_horizontal(named):
            crs = named
        self.frame = about.frame if crs is None else replace(about.frame, crs=crs)
        if check_axes:
            self.frame = checked_frame(
                self._backend, Path(path), about, self.frame, notes or Notes()
            )
        self.unit = about.unit
        self.history = history_in(about.tags)
        self.quantity = quantity_of_band(about.tags, about.name, about.unit)
        self._nodata = about.nodata if own_nodata else None
        scaled = (about.scale, about.offset) != (1, 0)
        self._dtype = np.result_type(about.dtype, np.float64 if scaled else np.float32)

    def __enter__(self) -> RasterFile:
        return self

    def __exit__(self, *failure: Any) -> None:
        self.close()

    def _of_gxf(self, grid: GxfGrid) -> Band:
        """Describe a GXF grid. Unless its CRS has a known name, GDAL reads it from the header."""
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "crs.gxf")).write_bytes(grid.crs_file)
            (about,) = bands_of(self._backend, path)
        named = find_crs([grid.crs_name], "", None) if grid.crs_name else ""
        frame = replace(grid.frame, crs=named or about.frame.crs)
        tags = {METADATA_KEY: grid.record} if grid.record else about.tags
        return replace(about, frame=frame, nodata=None, unit=grid.unit, tags=tags)

    def read(self, rows: slice = slice(None), columns: slice = slice(None)) -> Array:
        """Read the values in a window of `rows` and `columns`."""
        (top, bottom, _), (left, right, _) = (
            span.indices(size) for span, size in zip((rows, columns), self.frame.shape)
        )
        values = np.empty((bottom - top, right - left), self._dtype)
        with self._lock, _explained("read", self.path):
            if self._gxf:
                with np.errstate(over="ignore"):
                    values[:] = self._gxf.values[top:bottom, left:right]
            else:
                self._backend.read(self._file, self.band, top, left, values)
            if self._about.masked:
                valid = np.empty(values.shape, np.uint8)
                self._backend.read(self._file, self.band, top, left, valid)
                values[valid == 0] = np.nan
        stored = self._about.dtype.type if self._about.dtype.kind == "f" else float
        with np.errstate(over="ignore"):
            if self._nodata is not None:
                values[values == stored(self._nodata)] = np.nan
            if (self._about.scale, self._about.offset) != (1, 0):
                values = values * self._about.scale + self._about.offset
            for low, high in self.nodata:
                values[(values >= stored(low)) & (values <= stored(high))] = np.nan
        return values

    def grid(self) -> Grid:
        """Read the whole band into a `Grid`."""
        return Grid(self.read(), self.frame, self.quantity)

    def close(self) -> None:
        """Close the file."""
        if self._file is not None:
            self._backend.close(self._file)
        self._file = None


def choose_driver(
    path: Path, frame: Frame | None = None, bands: int = 1, *, backend: str | None = None
) -> str:
    """Return GDAL's driver for the extension, or refuse a format that cannot hold the grid."""
    extension = path.suffix[1:].lower()
    driver = _DRIVERS.get(extension) or choose_backend(backend).driver(extension)
    _, _, dx_per_row, _, dy_per_column, dy = frame.transform if frame else (0,) * 6
    if driver is None:
        raise InputError(f"GDAL writes no grids as .{extension}. Save the output as .tif.")
    if driver in _LOSSY:
        fault = "floating-point grids"
    elif bands > 1 and driver in _SINGLE_BAND:
        fault = "several bands"
    elif driver in _NO_ROTATION and (dx_per_row or dy_per_column or dy > 0):
        fault = "a rotated or south-up grid"
    else:
        return driver
    raise InputError(f"A .{extension} file cannot hold {fault}. Save the output as .tif.")


class RasterWriter:
    """A float32 raster in the format of its extension, written in strips. `close` finishes it.

    `quantities` are recorded in the metadata of the bands, one for each.
    """

    def __init__(
        self,
        path: str | Path,
        frame: Frame,
        names: Sequence[str],
        tags: Mapping[str, str] | None = None,
        *,
        quantities: Sequence[Quantity] = (),
        notes: Notes | None = None,
        backend: str | None = None,
    ) -> None:
        self._path, self._backend = Path(path), choose_backend(backend)
        self.quantities = list(quantities)
        self._notes = notes or Notes()
        self._driver = choose_driver(self._path, frame, len(names), backend=backend)
        self._tiff = self._path if self._driver == "GTiff" else Path(f"{path}.part.tif")
        self._last = (len(names), frame.shape[0] - 1)
        record = next((one.to_text() for one in quantities if not one.is_default), "")
        with _explained("write", path):
            if self._tiff != self._path:
                check_round_trip(self._backend, self._path, self._driver, frame, record)
            self._file = self._backend.create(str(self._tiff), frame, names)
        self._tags = tags or {}

    def write(self, values: Array, top: int = 0, band: int = 1) -> None:
        """Write whole rows of a band, starting at the row `top`."""
        strip = max(2**21 // values.shape[1], 1)
        for start in range(0, len(values), strip):
            # fmax replaces NaN by the nodata value.
            part = np.fmax(values[start : start + strip], np.float32(NODATA))
            with _explained("write", self._path):
                self._backend.write(
                    self._file, band, top + start, np.ascontiguousarray(part, np.float32)
                )

    def abandon(self) -> None:
        """Release the file without finishing it."""
        self._file = None

    def close(self, tags: Mapping[str, str] | None = None) -> None:
        """Write the metadata, check that the file is complete, and convert it to its format."""
        with _explained("write", self._path):
            records = [{METADATA_KEY: quantity.to_text()} for quantity in self.quantities]
            for band, record in enumerate(records, 1):
                self._backend.tag(self._file, record, band)
            # Some formats keep the metadata of the file, and not that of its bands.
            whole = records[0] if len(records) == 1 else {}
            self._backend.tag(self._file, {**self._tags, **(tags or {}), **whole})
            self._backend.close(self._file)
            self._file = None
            # The last writes happen on closing, where a full disk raises nothing.
            written = self._backend.open(str(self._tiff))
            self._backend.read(written, *self._last, 0, np.empty((1, 1), np.float32))
            self._backend.close(written)
            del written
            if self._tiff == self._path:
                return
            has_crs = convert(self._backend, self._tiff, self._path, self._driver)
            for part in (self._tiff, Path(f"{self._tiff}.aux.xml")):
                part.unlink(missing_ok=True)
        if not has_crs:
            self._notes.warn(
                f"{self._path.name} cannot hold this CRS: assign it when you open the file, or "
                "save as .tif."
            )


def write_grid(path: str | Path, grid: Grid, *, notes: Notes | None = None) -> None:
    """Write a grid to a raster file, north up and in single precision, with its CRS and quantity.

    Args:
        path: The file. Its extension chooses the format, such as .tif, .nc or .grd.
        grid: The grid, or an xarray grid.
        notes: Collects a warning if the format cannot hold the CRS.
    """
    raster = as_raster(grid)
    grid = Grid(raster.read(), raster.frame, recorded_quantity(raster)).north_up()
    quantities = [grid.quantity] if grid.quantity else []
    name = grid.quantity.kind if grid.quantity else Path(path).stem
    writer = RasterWriter(path, grid.frame, [name], quantities=quantities, notes=notes)
    writer.write(grid.values)
    writer.close()
