"""Building a sheet's layout in a project, and saving it. All of it runs on the main thread."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QSize

from ...core.notes import Notes
from .contents import Contents
from .frame import add_map, round_scale, size_on_ground
from .items import A3, Page
from .layers import grid_layers, overlay
from .margin import COLUMN, GAP, LEAST_HEIGHT, Margin

#: The border of the sheet, and the room round the map for its numbers, in millimetres.
_BORDER, _NUMBERS = 8.0, 9.0


def publish(
    contents: Contents, pictures: Sequence[Path], saved: Path | None, dpi: float, notes: Notes
) -> str:
    """Export the sheet as PDF or PNG `pictures`, and as a project if `saved` is a path.

    Returns:
        The name of its layout.
    """
    project = core.QgsProject()
    try:
        project.setCrs(contents.crs)
        name = add_to_project(contents, project)
        layout = project.layoutManager().layoutByName(name)
        layout.renderContext().setDpi(dpi)
        for path in pictures:
            _export(layout, path, dpi)
        if saved:
            _save(project, saved, notes)
        return name
    finally:
        project.clear()
        sip.delete(project)


def _export(layout: Any, path: Path, dpi: float) -> None:
    exporter = core.QgsLayoutExporter(layout)
    if path.suffix.lower() == ".pdf":
        settings = exporter.PdfExportSettings()
        settings.dpi, settings.exportMetadata = dpi, False
        done = exporter.exportToPdf(str(path), settings) == exporter.ExportResult.Success
    else:  # exportToImage would try to georeference the PNG, and print GDAL's refusal
        done = exporter.renderPageToImage(0, QSize(), dpi).save(str(path), "PNG")
    if not done:
        raise OSError(f"QGIS could not export {path.name}")


def _save(project: Any, path: Path, notes: Notes) -> None:
    temporary = Path(core.QgsProcessingUtils.tempFolder())
    layers = project.mapLayers().values()
    if any(
        one.providerType() == "memory" or temporary in Path(one.source()).parents for one in layers
    ):
        notes.warn(
            f"{path.name} refers to temporary layers, and will open without them. Save them as "
            "files first."
        )
    # The file is written in a folder of its own and then moved, which would break relative paths.
    project.writeEntryBool("Paths", "/Absolute", True)
    if not project.write(str(path)):
        raise OSError(f"QGIS could not write {path.name}: {project.error()}")


def add_to_project(contents: Contents, project: Any) -> str:
    """Add the layout, and a group with the layers that the project lacks. Return its name."""
    manager = project.layoutManager()
    names = (contents.title + f" ({number})" * (number > 1) for number in count(1))
    name = next(one for one in names if manager.layoutByName(one) is None)
    overlays = [one if project.mapLayer(one.id()) else overlay(one) for one in contents.layers]
    layers = [*overlays, *grid_layers(contents)]
    group = project.layerTreeRoot().insertGroup(0, f"Map sheet: {name}")
    for layer in layers:
        if not project.mapLayer(layer.id()):
            project.addMapLayer(layer, False)
            group.addLayer(layer).setExpanded(False)
    layout = core.QgsPrintLayout(project)
    layout.initializeDefaults()
    layout.setName(name)
    _compose(Page(layout, contents.paper / A3), contents, layers, overlays)
    layout.undoStack().stack().clear()
    manager.addLayout(layout)
    return name


def _compose(page: Page, contents: Contents, layers: list[Any], overlays: list[Any]) -> None:
    """Choose the orientation that gives the larger map, and set the map and the margin."""
    ground, short, edge = size_on_ground(contents), A3 / 2**0.5, _BORDER + _NUMBERS
    rooms = {
        (A3, short): (A3 - 2 * edge - COLUMN - GAP, short - 2 * edge),
        (short, A3): (short - 2 * edge, A3 - 2 * edge - LEAST_HEIGHT - GAP),
    }
    scales = {
        paper: round_scale(max(1000 * side / (page.zoom * mm) for side, mm in zip(ground, room)))
        for paper, room in rooms.items()
    }
    paper = min(scales, key=lambda paper: scales[paper])
    (width, height), room, scale = paper, rooms[paper], scales[paper]
    page.layout.pageCollection().page(0).setPageSize(
        core.QgsLayoutSize(width * page.zoom, height * page.zoom)
    )
    page.box(
        "Border",
        (_BORDER, _BORDER, width - 2 * _BORDER, height - 2 * _BORDER),
        ["transparent"],
        0.5,
    ).setLocked(True)
    size = [max(1000 * side / (page.zoom * scale), 0.3 * mm) for side, mm in zip(ground, room)]
    corner = [edge + (mm - side) / 2 for mm, side in zip(room, size)]
    main = add_map(page, contents, layers, (*corner, *size), scale)
    portrait = height > width
    x, y = (edge + 3, edge + room[1] + GAP + 2) if portrait else (edge + room[0] + GAP + 3, edge)
    Margin(page, contents, x, y, columns=portrait).fill(main, scale, overlays, height - _BORDER - 3)
