"""Writing a grid as Geosoft's binary grid, as GXF or as an ER Mapper data set."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from html import escape
from pathlib import Path
from textwrap import wrap
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geodesy import crs_definition
from ..grid import Frame, Raster, as_raster, recorded_quantity
from ..notes import Notes
from ..physics.quantity import METADATA_KEY, UNRECORDED, Quantity
from ..progress import Progress, silent
from .raster import RasterFile, RasterWriter

__all__ = ["export_grid"]

#: Geosoft's dummy for floating-point values.
_DUMMY = -1e32
#: Each strip has about this many cells.
_STRIP_CELLS = 2**20
#: A GXF line has at most 80 characters, which hold this many values.
_PER_LINE = 5
#: The name in GXF revision 3 of each EPSG projection method, and its parameters' EPSG codes.
_NATURAL, _FALSE = (8801, 8802, 8805, 8806, 8807), (8823, 8824, 8821, 8822, 8826, 8827)
_GXF_METHODS = {
    "Transverse Mercator": ("Transverse Mercator", _NATURAL),
    "Transverse Mercator (South Orientated)": ("Transverse Mercator (South Oriented)", _NATURAL),
    "Lambert Conic Conformal (1SP)": ("Lambert Conic Conformal (1SP)", _NATURAL),
    "Lambert Conic Conformal (2SP)": ("Lambert Conic Conformal (2SP)", _FALSE),
    "Albers Equal Area": ("*Albers Conic", _FALSE),
    "Mercator (variant A)": ("Mercator (1SP)", _NATURAL),
    "Oblique Stereographic": ("Oblique Stereographic", _NATURAL),
    "Polar Stereographic (variant A)": ("Polar Stereographic", _NATURAL),
    "Polar Stereographic (variant B)": ("Polar Stereographic", (8832, 8833, 8805, 8806, 8807)),
    "New Zealand Map Grid": ("New Zealand Map Grid", (8801, 8802, 8806, 8807)),
}


def export_grid(
    path: str | Path,
    grid: Raster,
    *,
    quantity: Quantity | None = None,
    notes: Notes | None = None,
    progress: Progress = silent,
) -> None:
    """Write a grid in a format of the exploration industry, with its CRS and its quantity.

    Args:
        path: The file. It ends in .grd for Geosoft, which also gets a .grd.xml file, in .gxf for a
            Grid eXchange File, or in .ers for ER Mapper, whose cells go in a file without ending.
        grid: A `Grid`, a `RasterFile` or an xarray grid. It is read a strip at a time.
        quantity: What it holds, by default what it records.
        notes: Collects a warning if the format cannot hold the CRS.
        progress: Is called with the fraction that is done, and may raise `Cancelled`.
    """
    path, notes = Path(path), notes or Notes()
    write = {".grd": _write_geosoft, ".gxf": _write_gxf, ".ers": _write_ermapper}.get(
        path.suffix.lower()
    )
    if write is None:
        raise InputError(f"The file's name must end in .grd, .gxf or .ers, not '{path.suffix}'.")
    raster = as_raster(grid)
    if not raster.frame.crs:
        notes.warn("The grid has no CRS, so the file has none.")
    write(
        path, _Upright(raster, progress), quantity or recorded_quantity(raster) or UNRECORDED, notes
    )


class _Upright:
    """A raster whose rows are taken from the bottom up, in the terms of Geosoft's formats.

    Attributes:
        origin: The map coordinates of the centre of the lower left cell.
        steps: The distances between columns and between rows, in map units.
        rotation: The anticlockwise rotation about the origin, in degrees.
    """

    def __init__(self, raster: Raster, progress: Progress) -> None:
        self._raster, self._progress, (height, width) = raster, progress, raster.frame.shape
        _, a, b, _, c, d = raster.frame.transform
        self._mirrored = a < 0 and not (b or c)
        across, down = complex(a, c) * (-1 if self._mirrored else 1), complex(b, d)
        if abs((down / across).real) > 1e-6 * abs(down / across):
            raise InputError("The grid's cells are sheared, which these formats cannot hold.")
        self._south_first = (down / across).imag > 0
        corner = (0 if self._south_first else height - 1), (width - 1) * self._mirrored
        x, y = map(float, raster.frame.to_map(*corner))
        self.origin, self.steps = (x, y), (abs(across), abs(down))
        self.rotation = float(np.angle(across, deg=True)) + 0.0
        self.frame = Frame.from_lower_left(
            (height, width), self.origin, self.steps, self.rotation, raster.frame.crs
        )

    def strips(self) -> Iterator[Array]:
        """Yield the rows in single precision, with NaN in the holes."""
        height, width = self.frame.shape
        count = max(_STRIP_CELLS // width, 1)
        for low in range(0, height, count):
            self._progress(low / height)
            high = min(low + count, height)
            if self._south_first:
                values = self._raster.read(slice(low, high), slice(None))
            else:
                values = self._raster.read(slice(height - high, height - low), slice(None))[::-1]
            values = values[:, :: -1 if self._mirrored else 1].astype("<f4")
            yield np.where(np.isfinite(values), values, np.nan)


def _write_geosoft(path: Path, grid: _Upright, quantity: Quantity, notes: Notes) -> None:
    """Write version 2 of the format, in 4-byte floats without compression."""
    count, total, squares, low, high = 0, 0.0, 0.0, np.inf, -np.inf
    with path.open("wb") as file:
        file.seek(512)
        for values in grid.strips():
            file.write(np.nan_to_num(values, nan=_DUMMY).astype("<f4").tobytes())
            known = values[np.isfinite(values)].astype(float)
            count, total, squares = count + known.size, total + known.sum(), squares + known @ known
            low, high = known.min(initial=low), known.max(initial=high)
        mean = total / max(count, 1)
        statistics = (low, high, _DUMMY, mean) if count else (_DUMMY,) * 4
        header = struct.pack(
            "<5i7d",
            4,
            2,
            *grid.frame.shape[::-1],
            1,
            *grid.steps,
            *grid.origin,
            grid.rotation,
            0,
            1,
        )
        variance = max(squares / max(count, 1) - mean**2, 0)
        file.seek(0)
        file.write(
            header
            + bytes(80)
            + struct.pack("<i4fdi", min(count, 2**31 - 1), *statistics, variance, 0)
        )
    Path(f"{path}.xml").write_text(_geosoft_metadata(path, grid.frame, quantity, notes), "utf-8")


def _geosoft_metadata(path: Path, frame: Frame, quantity: Quantity, notes: Notes) -> str:
    def element(name: str, inside: str = "", /, **attributes: Any) -> str:
        given = "".join(f' {k}="{escape(str(v))}"' for k, v in attributes.items() if v is not None)
        return f"<{name}{given}>{inside}</{name}>\n"

    x, y = frame.to_map(*np.meshgrid(*([0, size - 1] for size in frame.shape)))
    extent = element("extent2d", minx=x.min(), miny=y.min(), maxx=x.max(), maxy=y.max())
    projection = element("projection", element("units", name="m", unit_scale=1), type="UNKNOWN")
    if crs := crs_definition(frame.crs):
        inside, kind = (
            element("units", name=crs["unit"][0], unit_scale=crs["unit"][1]),
            "GEOGRAPHIC",
        )
        if crs["method"] == "Transverse Mercator":
            names = "lat_origin", "lon_origin", "scale", "false_east", "false_north"
            values = (crs["parameters"][code] for code in _NATURAL)
            inside, kind = (
                element("parameters", **dict(zip(names, values))) + inside,
                "TRANSVERSE_MERCATOR",
            )
        elif crs["method"]:
            kind = "PROJECTED"
            if not crs["code"]:
                notes.warn(
                    "This CRS has no EPSG code, so other programs will not find it beside "
                    f"{path.name}."
                )
        described = {
            name: crs[name] for name in ("name", "ellipsoid", "datum", "radius", "eccentricity")
        }
        projection = element(
            "projection", inside, type=kind, **described, wellknown_epsg=crs["code"]
        )
    dataset = element("title", escape(path.stem)) + element(
        "unitofmeasurement", escape(quantity.unit)
    )
    dataset += element("georeference", element("dataextents", extent) + projection)
    geosoft = element(
        "geosoft", element("dataset", dataset, version=1), xmlns="http://www.geosoft.com/schema/geo"
    )
    own = (
        f"<!-- {METADATA_KEY} {_hidden(quantity.to_text())} -->\n<!-- LODESTONE_CRS "
        f"{_hidden(frame.crs)} -->\n"
    )
    root = element(
        "gmd:MD_Metadata", geosoft + own, **{"xmlns:gmd": "http://www.isotc211.org/2005/gmd"}
    )
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{root}'


def _hidden(text: str) -> str:
    """Escape a text so that it cannot end an XML comment."""
    return escape(text, quote=False).replace("--", "-&#45;")


def _write_gxf(path: Path, grid: _Upright, quantity: Quantity, notes: Notes) -> None:
    (height, width), dummy = grid.frame.shape, f"{_DUMMY:.8e}"
    if grid.rotation:
        notes.warn("The grid is rotated. GXF records that, but GDAL, and so QGIS, ignores it.")
    notes.chose("GDAL does not recognise the datum of a GXF file. In QGIS, assign its CRS.")
    objects = {
        "TITLE": _quoted(path.stem),
        "POINTS": width,
        "ROWS": height,
        **dict(
            zip(("PTSEPARATION", "RWSEPARATION", "XORIGIN", "YORIGIN"), (*grid.steps, *grid.origin))
        ),
        "ROTATION": grid.rotation,
        "SENSE": 1,
        "TRANSFORM": f"1,0,{_quoted(quantity.unit)}" if quantity.unit else "1,0",
        **_gxf_projection(grid.frame.crs, path, notes),
        "DUMMY": dummy,
    }
    # Lines before the first label are comments.
    lines = [
        f"{METADATA_KEY} {part}" for part in wrap(quantity.to_text(), 58, break_on_hyphens=False)
    ]
    lines += [f"#{label}\n{value}" for label, value in objects.items()]
    row = "\n".join(
        " ".join(["%.8e"] * min(_PER_LINE, width - start)) for start in range(0, width, _PER_LINE)
    )
    with path.open("w", encoding="ascii", errors="replace", newline="\n") as file:
        file.write("\n".join([*lines, "#GRID\n"]))
        for values in grid.strips():
            file.writelines(
                (row % tuple(one)).replace("nan", dummy) + "\n" for one in values.tolist()
            )


def _quoted(text: str) -> str:
    return '"' + " ".join(text.replace('"', "").split())[:76] + '"'


def _gxf_projection(text: str, path: Path, notes: Notes) -> dict[str, str]:
    if not (crs := crs_definition(text)):
        return {}
    method = '"Geographic"'
    if crs["method"] in _GXF_METHODS:
        name, codes = _GXF_METHODS[crs["method"]]
        method = ",".join(
            [f'"{name}"', *(f"{crs['parameters'].get(code, 1):.11g}" for code in codes)]
        )
    elif crs["method"]:
        notes.warn(
            f"GXF cannot hold the projection {crs['method']}. Assign the CRS when you open "
            f"{path.name}, or export as .grd."
        )
        return {}
    datum = (
        f"{_quoted(crs['datum'][:36])},{crs['radius']:.12g},{crs['eccentricity']:.12g},"
        f"{crs['meridian']:.10g}"
    )
    if len(method) > 80:
        first, rest = method.split(",", 1)
        method = f"{first},\\\n{rest}"
    return {
        "UNIT_LENGTH": "{},{:.15g}".format(*crs["unit"]),
        "MAP_PROJECTION": "\n".join([_quoted(crs["name"]), datum, method]),
    }


def _write_ermapper(path: Path, grid: _Upright, quantity: Quantity, notes: Notes) -> None:
    if grid.rotation:
        raise InputError("GDAL writes no rotated ER Mapper grid. Export it as .grd or .gxf.")
    writer = RasterWriter(path, grid.frame, [quantity.kind], quantities=[quantity])
    bottom = grid.frame.shape[0]
    try:
        for values in grid.strips():
            bottom -= len(values)
            writer.write(np.nan_to_num(values[::-1], nan=_DUMMY), bottom)
        writer.close()
    finally:
        writer.abandon()
    # GDAL rounds the usual nodata value in the header to one that no cell can hold.
    _set_in_header(path, "NullCellValue", f"{_DUMMY:.0e}")
    if (crs := crs_definition(grid.frame.crs)) and not _has_crs(path):
        # GDAL knows few of ER Mapper's names for datums. Both programs take an EPSG code for one.
        if crs["code"]:
            _set_in_header(path, "Datum", f'"EPSG:{crs["code"]}"')
        if not _has_crs(path):
            notes.warn(f"{path.name} cannot hold this CRS. Assign it when you open the file.")


def _set_in_header(path: Path, key: str, value: str) -> None:
    header = path.read_text("latin-1")
    path.write_text(re.sub(rf"(?m)^(\s*{key}\s*=\s*).*$", rf"\g<1>{value}", header), "latin-1")


def _has_crs(path: Path) -> bool:
    with RasterFile(path, check_axes=False) as file:
        return not file.frame.surface.planar
