"""The map of a sheet: its scale, its extent, its graticule and its scale bar."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from qgis import core

from ...core.arrays import Array
from ...core.geodesy import Surface, map_unit, wrap
from ...core.grid import Frame
from ...core.numerics.places import round_down
from .. import compat
from .contents import Contents
from .items import Page

#: The usual scales of maps, in one power of ten.
_SCALES = np.array([1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5, 10])
#: The usual intervals of a graticule, in seconds of arc.
_SECONDS = np.array(
    [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 18000, 36000, 108000]
)
#: The map shows this much more than the data, so that they do not touch its frame.
_SPARE = 1.015
#: A number on an upright side reaches this many millimetres to either side of its tick.
_HALF_NUMBER = 6.0


def size_on_ground(contents: Contents) -> tuple[float, float]:
    """The width and the height of the map, in metres."""
    west, south, east, north = contents.bounds
    unit = _SPARE * _metres(contents)
    return unit * (east - west), unit * (north - south)


def _metres(contents: Contents) -> float:
    """The metres on the ground in one unit of the map, at its centre."""
    west, south, east, north = contents.bounds
    cell = (west + east) / 2, 1.0, 0.0, (south + north) / 2, 0.0, -1.0
    crs = compat.wkt(contents.crs)
    true, nominal = float(Frame((1, 1), cell, crs).spacing.mean()), map_unit(crs)
    # The scale of a map is customarily that of its projection, where the two hardly differ.
    return nominal if abs(true / nominal - 1) < 0.01 else true


def round_scale(least: float) -> float:
    power = 10 ** np.floor(np.log10(least))
    return float(power * _SCALES[np.searchsorted(_SCALES, least / power)])


def add_map(
    page: Page, contents: Contents, layers: list[Any], rectangle: tuple[float, ...], scale: float
) -> Any:
    item = page.place(core.QgsLayoutItemMap(page.layout), "Map", *rectangle)
    item.setCrs(contents.crs)
    item.setLayers(layers)
    item.setKeepLayerSet(True)
    west, south, east, north = contents.bounds
    width, height = (side * page.zoom * scale / 1000 / _metres(contents) for side in rectangle[2:])
    item.zoomToExtent(
        core.QgsRectangle.fromCenterAndSize(
            core.QgsPointXY((west + east) / 2, (south + north) / 2), width, height
        )
    )
    item.setFrameEnabled(True)
    item.setFrameStrokeWidth(core.QgsLayoutMeasurement(0.35 * page.zoom))
    page.layout.setReferenceMap(item)
    surface = Surface.of(compat.wkt(contents.crs))
    _add_grid(page, item, round_down(max(width / 3.5, height / 3.5, 1)), alone=surface.planar)
    if not surface.planar:
        geographic = contents.crs.geographicCrsAuthId()
        geographic = geographic if re.fullmatch(r"\w+:\w+", geographic) else "EPSG:4326"
        _add_graticule(
            page, item, core.QgsCoordinateReferenceSystem(geographic), _intervals(item, surface)
        )
    item.updateBoundingRect()  # or the numbers round the frame are clipped
    return item


def _annotated(page: Page, item: Any, name: str, interval: float, sides: str) -> Any:
    """Add a grid with ticks and numbers on these `sides`, of which the upright ones are turned."""
    kind = core.QgsLayoutItemMapGrid
    grid = kind(name, item)
    grid.setIntervalX(interval)
    grid.setIntervalY(interval)
    grid.setAnnotationEnabled(True)
    grid.setAnnotationTextFormat(page.text_format(7))
    grid.setAnnotationFrameDistance(0.6 * page.zoom)
    grid.setFrameStyle(kind.FrameStyle.ExteriorTicks)
    grid.setFrameWidth(1.3 * page.zoom)
    grid.setFramePenSize(0.2 * page.zoom)
    for word in ("Left", "Right", "Top", "Bottom"):
        side, upright = getattr(kind.BorderSide, word), word in ("Left", "Right")
        shown = kind.DisplayMode.LatitudeOnly if upright else kind.DisplayMode.LongitudeOnly
        grid.setAnnotationDisplay(shown if word in sides else kind.DisplayMode.HideAll, side)
        grid.setFrameDivisions(shown, side)
        grid.setFrameSideFlag(getattr(kind.FrameSideFlag, f"Frame{word}"), word in sides)
        if upright:
            grid.setAnnotationDirection(kind.AnnotationDirection.Vertical, side)
    grid.setLineSymbol(
        core.QgsLineSymbol.createSimple({"color": "0,0,0,150", "width": str(0.1 * page.zoom)})
    )
    item.grids().addGrid(grid)
    return grid


def _label(page: Page, grid: Any, text: str, corner: str, converted: str) -> None:
    """Label a grid by the expression `text`, except where two numbers would collide at a `corner`.

    `converted` turns a point of the map into one of the grid. The test is an expression too, so
    that it still holds after the map is moved in the desktop.
    """
    x, y = (f"{axis}_{corner}(@map_extent)" for axis in "xy")
    share = _HALF_NUMBER * page.zoom / grid.map().rect().height()
    reach = f"{share:.4f} * bounds_height(@map_extent)"
    here, above = (f"y({converted.format(f'make_point({x}, {y} + {up})')})" for up in (0, reach))
    crowded = f"@grid_axis = 'y' and abs(@grid_number - {here}) < abs({above} - {here})"
    grid.setAnnotationFormat(grid.AnnotationFormat.CustomFormat)
    grid.setAnnotationExpression(f"if({crowded}, '', {text})")


def _add_grid(page: Page, item: Any, interval: float, *, alone: bool) -> None:
    grid = _annotated(page, item, "Grid", interval, "Left Bottom" if alone else "Right Top")
    _label(page, grid, "round(@grid_number)", "min" if alone else "max", "{}")
    if not alone:
        grid.setStyle(grid.GridStyle.FrameAnnotationsOnly)


def _intervals(item: Any, surface: Surface) -> Array:
    """The intervals of longitude and of latitude in seconds, for four to ten lines of each."""
    box = item.extent()
    x, y = np.meshgrid(
        np.linspace(box.xMinimum(), box.xMaximum(), 21),
        np.linspace(box.yMinimum(), box.yMaximum(), 21),
    )
    u, v = surface.from_map(x, y)
    spans = np.array([np.nanmax(a) - np.nanmin(a) for a in (wrap(u - u[10, 10]), v)])
    spans *= max(box.width(), box.height()) / np.array([box.width(), box.height()])
    return _SECONDS[np.maximum(np.searchsorted(_SECONDS, 3600 * spans / 4) - 1, 0)]


def _add_graticule(page: Page, item: Any, crs: Any, seconds: Array) -> None:
    grid = _annotated(page, item, "Graticule", seconds[0] / 3600, "Left Bottom")
    grid.setIntervalY(seconds[1] / 3600)
    grid.setCrs(crs)
    text = f"to_dm{'s' * int(seconds.min() < 60)}(@grid_number, @grid_axis, 0, 'aligned')"
    _label(page, grid, text, "min", f"transform({{}}, @map_crs, '{crs.authid()}')")


def add_scale_bar(
    page: Page, main: Any, contents: Contents, scale: float, x: float, y: float, width: float
) -> None:
    bar = core.QgsLayoutItemScaleBar(page.layout)
    bar.setStyle("Single Box")
    bar.setLinkedMap(main)
    segment = round_down(width * page.zoom * scale / 1000 / 4, (1, 2, 2.5, 5))
    # In map units the bar does not depend on the project's ellipsoid, and so agrees with the scale.
    bar.setUnits(compat.UNKNOWN_DISTANCE)
    bar.setMapUnitsPerScaleBarUnit((1000 if segment >= 500 else 1) / _metres(contents))
    bar.setUnitLabel("km" if segment >= 500 else "m")
    bar.setUnitsPerSegment(segment / _metres(contents))
    bar.setNumberOfSegmentsLeft(0)
    bar.setNumberOfSegments(min(int(width * page.zoom * scale / 1000 / segment), 5))
    bar.setTextFormat(page.text_format(7))
    bar.setHeight(1.6 * page.zoom)
    bar.setLabelBarSpace(page.zoom)
    bar.setBoxContentSpace(0)
    page.place(bar, "Scale bar", x, y, width, 7)
    bar.resizeToMinimumWidth()
