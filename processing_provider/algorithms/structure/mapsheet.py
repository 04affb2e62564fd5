from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ... import parameters as p
from ...algorithm import Algorithm

if TYPE_CHECKING:
    from ...run import Run

PAPERS = {"A3": 420.0, "A4": 297.0, "A2": 594.0, "A1": 841.0, "A0": 1189.0}
STRETCHES = ("Histogram-equalised colours", "Linear colours", "Histogram-equalised grey")
#: The most pixels of a sheet, which take about a gigabyte to draw.
MOST_PIXELS = 1.5e8


class MapSheet(Algorithm):
    """Makes a map sheet of a grid and any other layers, as a print layout and as a PDF or PNG file.

    The sheet has a shaded image with its colour bar, contours, a graticule, a scale bar, a north
    arrow, a legend, and the steps by which Lodestone made the grid. The scale is the largest round
    one that fits. A grid in degrees or in Web Mercator is drawn in its UTM zone.

    The layout is added to the open project, with a group of its layers, so that you can edit it
    under Project, Layouts. Without a desktop, save the sheet as a project of its own to edit it
    later. Other layers are drawn in their own styles.
    """

    TITLE = "Map sheet"
    TAGS = "gravity, print layout, pdf, png, colour bar, contours, graticule, publish, deliver"

    def declare(self) -> Iterable[Any]:
        return [
            p.raster("INPUT", "Grid", required=True),
            p.layers("LAYERS", "Layers over the grid", "Such as lineaments. The first is on top."),
            p.text("TITLE", "Title", "By default the name of the grid."),
            p.text("CREDITS", "Credits", "The source of the data, the author and the date."),
            p.file(
                "PICTURE",
                "Picture for the margin",
                "Such as a rose diagram or a logo.",
                required=False,
            ),
            p.choice("PAPER", "Paper", list(PAPERS)),
            p.choice("STRETCH", "Colours", STRETCHES),
            p.number(
                "INTERVAL",
                "Contour interval (unit of the grid)",
                "By default it suits the grid. Zero draws no contours.",
                least=0,
            ),
            *p.advanced(
                p.switch("SHADE", "Shade the image", default=True),
                p.crs("CRS", "CRS of the map", "By default the grid's, if that is projected."),
                p.number("DPI", "Resolution (dots per inch)", default=300, least=30, most=1200),
                p.switch("ADD_LAYOUT", "Add the layout to the project", default=True),
                p.band(),
                p.holds(),
                p.local(),
            ),
            p.file_output("OUTPUT", "Map sheet", "PDF files (*.pdf);;PNG files (*.png)"),
            p.file_output(
                "IMAGE", "The same sheet as an image", "PNG files (*.png)", by_default=False
            ),
            p.file_output(
                "PROJECT", "Project with the layout", "QGIS projects (*.qgz)", by_default=False
            ),
            p.text_output("LAYOUT", "Name of the layout"),
        ]

    def perform(self, run: Run) -> None:
        from functools import partial

        from ....core.errors import InputError
        from ...sheet.contents import read_contents
        from ...sheet.publishing import add_to_project, publish

        paths = {name: run.outputs.file(name) for name in ("OUTPUT", "IMAGE", "PROJECT")}
        for (name, path), endings in zip(paths.items(), (".pdf .png", ".png", ".qgz")):
            if path and path.suffix.lower() not in endings.split():
                raise InputError(f"{name} must end in {' or '.join(endings.split())}.")
        paper, dpi = run.choice("PAPER", list(PAPERS.values())), run.number("DPI")
        if (paper * dpi / 25.4) ** 2 / 2**0.5 > MOST_PIXELS:
            raise InputError(
                f"This PAPER would have over {MOST_PIXELS:,.0f} pixels. Lower the DPI."
            )
        contents = read_contents(run, paper, run.choice("STRETCH", ("equalised", "linear", "grey")))
        run.progress(0.2)
        pictures = [path for path in (paths["OUTPUT"], paths["IMAGE"]) if path]
        saved = paths["PROJECT"]
        name = run.main_thread.finish(partial(publish, contents, pictures, saved, dpi, run.notes))
        run.progress(0.95)
        if (project := run.context.project()) and run.switch("ADD_LAYOUT"):
            name = run.main_thread.finish(partial(add_to_project, contents, project))
        run.results["LAYOUT"] = name
