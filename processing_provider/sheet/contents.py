"""What goes on a map sheet, as read from the parameters and from the grid."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from qgis import core
from qgis.PyQt.QtGui import QImage

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.formats.raster import RasterFile, RasterWriter
from ...core.geodesy import LOCAL_METRES, map_unit, reproject, wrap
from ...core.grid import Frame, Grid
from ...core.grids import Prepared
from ...core.grids.overview import overview_of
from ...core.merging.lattice import merged_frame
from ...core.merging.resampling import resample
from ...core.notes import Notes, about
from ...core.numerics.classes import rounded
from ...core.numerics.places import round_down
from ...core.palettes import ANOMALY
from ...core.physics import Quantity
from ...core.physics.requirements import ANYTHING
from .. import compat
from ..inputs.quantities import expect
from ..inputs.rasters import RasterInput, open_raster
from ..run import Run
from ..work.grids import engine_of, prepare

#: The default contour interval gives about this many contours between the 10th and 90th percentile.
_CONTOURS = 6
#: The most contours from the least value to the greatest, beyond which drawing takes minutes.
_MOST_CONTOURS = 3000
#: A grid is drawn in its own projection if the scale of that is true to within this fraction.
_SCALE_ERROR = 0.05
#: The most characters of the title, of the credits, or of one step of the history.
LONGEST_TEXT = 400
#: The most bytes of a picture, which is stored in the layout.
_LARGEST_PICTURE = 20 * 10**6


@dataclass(frozen=True)
class Contents:
    """Everything that a sheet shows.

    Attributes:
        picture: An image for the margin, which may be empty.
        source: The grid's file, of which `band` is drawn. Its cells lie in the CRS `grid_crs`.
        nodata: Ranges of values that the file does not declare as nodata.
        levels: The values at which the `palette` has its evenly spaced colours.
        exaggeration: That of the shading, or zero for none.
        interval: That of the contours, or zero for none.
        crs: The CRS of the map, in which `bounds` are the west, south, east and north of the data.
        paper: The longer side of the sheet, in millimetres.
    """

    title: str
    credits: str
    picture: bytes
    quantity: Quantity
    history: list[str]
    source: str
    band: int
    grid_crs: Any
    nodata: list[tuple[float, float]]
    cell: float
    levels: Array
    palette: tuple[str, ...]
    equalised: bool
    exaggeration: float
    interval: float
    layers: list[Any]
    crs: Any
    bounds: tuple[float, ...]
    paper: float

    @property
    def is_composite(self) -> bool:
        return self.band == 1 and self.quantity.kind.startswith("scaled ")


def read_contents(run: Run, paper: float, stretch: str) -> Contents:
    for name in ("TITLE", "CREDITS"):
        if len(run.text(name) or "") > LONGEST_TEXT:
            raise InputError(f"{name} may have {LONGEST_TEXT} characters. Add more in the layout.")
    grid = open_raster(run, "INPUT")
    if not grid.crs.isValid():  # QGIS would take its coordinates for degrees
        grid = replace(grid, crs=run.main_thread.crs(LOCAL_METRES))
    expect(grid.quantity, ANYTHING, grid.subject, run.notes)
    prepared = prepare(grid, engine_of(run).stage(0, 0.2), Notes(), measured=False)
    for warning in prepared.notes.warnings[: bool(prepared.dummies)]:  # the rest concern filters
        run.notes.warn(warning)
    overview = overview_of(prepared)
    values = overview.values[np.isfinite(overview.values)]
    if not len(values):
        raise InputError(f"{grid.subject} has too few cells with data to be drawn.")
    crs = _map_crs(run, grid)
    rows, columns = np.nonzero(np.isfinite(overview.values))
    x, y = overview.frame.to_map(rows[:, None] + [-0.5, 0.5], columns[:, None] + [-0.5, 0.5])
    x, y = reproject(compat.wkt(grid.crs), compat.wkt(crs), x, y)
    if not np.isfinite(x + y).all():
        raise InputError("The grid lies outside the CRS of the map.")
    return Contents(
        title=run.text("TITLE") or grid.name,
        credits=run.text("CREDITS") or "",
        picture=_picture(run),
        quantity=grid.quantity,
        history=grid.history,
        **_drawable(grid, prepared, crs, run),
        cell=float(prepared.frame.spacing.max()),
        levels=_levels(values, stretch),
        palette=("#303030", "#ffffff") if stretch == "grey" else ANOMALY,
        equalised=stretch != "linear",
        exaggeration=_exaggeration(overview) * run.switch("SHADE"),
        interval=_interval(run, values, grid.quantity),
        layers=run.layers("LAYERS"),
        crs=crs,
        bounds=(x.min(), y.min(), x.max(), y.max()),
        paper=paper,
    )


def _picture(run: Run) -> bytes:
    paths = run.paths("PICTURE")
    if paths and (paths[0].stat().st_size > _LARGEST_PICTURE or QImage(str(paths[0])).isNull()):
        raise InputError(
            f"PICTURE must be a PNG or JPEG image of up to {_LARGEST_PICTURE // 10**6} MB."
        )
    return paths[0].read_bytes() if paths else b""


def _map_crs(run: Run, grid: RasterInput) -> Any:
    frame = grid.raster.frame
    if run.given("CRS"):
        crs = run.value("Crs", "CRS")
        if frame.surface.planar or crs.isGeographic():
            raise InputError("CRS must be a projected one, and the grid must have a CRS itself.")
        return crs
    if frame.surface.planar or (not frame.surface.geographic and _is_true_to_scale(frame)):
        return grid.crs
    longitude, latitude = frame.on_ground(*frame.middle)
    zone = 1 + int((longitude + 180) % 360 // 6)
    code = f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}"
    # Further from its meridian than this, the scale of a UTM zone is 1% off.
    if abs(latitude) > 80 or frame.spacing[1] * frame.shape[1] > 1.2e6:
        code = f"PROJ:+proj=laea +lat_0={latitude:.0f} +lon_0={wrap(longitude):.0f} +datum=WGS84"
    return run.main_thread.crs(code)


def _is_true_to_scale(frame: Frame) -> bool:
    _, a, b, _, c, d = frame.transform
    ratios = frame.spacing / (np.hypot([b, a], [d, c]) * map_unit(frame.crs))
    return bool(np.abs(ratios - 1).max() < _SCALE_ERROR)


def _drawable(grid: RasterInput, prepared: Prepared, crs: Any, run: Run) -> dict[str, Any]:
    """Return the file that is drawn, which is a copy if QGIS would not read the grid rightly."""
    raster, frame, own = grid.raster, prepared.frame, grid.crs
    longitudes = frame.to_map(0, np.array([0, frame.shape[1] - 1]))[0]
    strips: Iterable[Array] = (prepared.read(rows) for _, rows in prepared.spans())
    if frame.surface.geographic and np.abs(longitudes).max() > 180:  # where QGIS draws nothing
        frame, own = merged_frame([frame], [grid.name], None, compat.wkt(crs)), crs
        strips = (
            np.where(inside, values, np.nan)
            for values, inside in resample(prepared, frame, prepared.engine)
        )
    elif isinstance(raster, RasterFile) and Path(raster.path).suffix.lower() != ".gxf":
        nodata = [*raster.nodata, *prepared.dummies]
        return {"source": str(raster.path), "band": raster.band, "grid_crs": own, "nodata": nodata}
    path, top = core.QgsProcessingUtils.generateTempFilename("sheet.tif"), 0
    writer = RasterWriter(path, frame, [grid.name], quantities=[grid.quantity])
    for values in strips:
        run.check()
        writer.write(values, top)
        top += len(values)
    writer.close()
    return {"source": path, "band": 1, "grid_crs": own, "nodata": []}


def _levels(values: Array, stretch: str) -> Array:
    if stretch == "linear":
        low, high = np.percentile(values, [1, 99])
        step = round_down((high - low) / 6) if high > low else 1.0
        levels = step * np.arange(np.floor(low / step), np.ceil(high / step) + 1) + 0.0
    else:
        levels = rounded(np.quantile(values, np.clip(np.linspace(0, 1, len(ANOMALY)), 0.01, 0.99)))
    return levels if len(levels) > 1 else np.append(levels, levels + 1)


def _exaggeration(overview: Grid) -> float:
    """The vertical exaggeration at which three quarters of the slopes are gentler than 30°."""
    _, a, _, _, c, _ = overview.frame.transform
    slopes = np.abs(np.hstack([np.diff(overview.values, axis=axis).ravel() for axis in (0, 1)]))
    slopes = slopes[slopes > 0] / np.hypot(a, c)
    return 0.58 / float(np.percentile(slopes, 75)) if len(slopes) else 0.0


def _interval(run: Run, values: Array, quantity: Quantity) -> float:
    given, spread = run.optional("INTERVAL"), float(np.ptp(np.percentile(values, [10, 90])))
    if given and np.ptp(values) / given > _MOST_CONTOURS:
        raise InputError(
            f"An INTERVAL of {given:g} gives over {_MOST_CONTOURS:,} contours, since the grid runs "
            f"from {about(values.min())} to {about(values.max())}."
        )
    if given is not None:
        return given
    # The contours of a derivative or an edge map are too dense to read.
    if not spread or quantity.order or quantity.unit not in ("nT", "mGal", "m"):
        return 0.0
    interval = round_down(max(spread / _CONTOURS, np.ptp(values) / 100) * 1.5)
    run.notes.chose(f"The contours are {interval:g} {quantity.unit} apart.")
    return interval
