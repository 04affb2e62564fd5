"""Draws the pictures in docs/: all, or those of the pages that are named. Each tutorial's come
from its own commands, and the README's and the map sheet from the Osborne survey in
../shared/data."""

from __future__ import annotations

import base64
import lzma
import re
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import tutorials
from matplotlib.figure import Figure
from PIL import Image

import sandbox
from package import ROOT, build

OSBORNE = ROOT.parent / "shared/data/lines/osborne-magnetic.csv.xz"
COLUMNS = {
    "value": "total_field_anomaly_nt",
    "line": "flight_line",
    "elevation": "height_orthometric_m",
}


#: For each tutorial: picture -> a report and which of its figures, or the desktop's plan.
TUTORIALS = {
    "airborne": {
        "levelling": ("levelling.html", 0),
        "sources": [["add", "grid.tif", "many.gpkg"]],
        "editor": [["add", "tracks.gpkg", "sources.gpkg"]],
    },
    "marine": {"rates": ("rates.html", 1)},
    "grids": {"spectrum": ("spectrum.html", 1), "euler": ("euler.html", 0)},
}


def tutorial(page: str) -> None:
    sys.path.append(str(ROOT / "tests"))
    from desktop_session import in_desktop

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tutorials.follow(page, sandbox.QgisProcess(folder / "commands"), folder)
        for picture, source in TUTORIALS[page].items():
            shot = folder / "shot.png"
            if isinstance(source, tuple):
                figures = re.findall(r'base64,([^"]+)', (folder / source[0]).read_text("utf-8"))
                shot.write_bytes(base64.b64decode(figures[source[1]]))
            else:
                (home := folder / picture).mkdir()
                steps = [[verb, *(str(folder / f) for f in files)] for verb, *files in source]
                last = ["editor", "picture"] if picture == "editor" else ["screenshot"]
                steps = [["install", str(build(home))], *steps, [*last, str(shot)]]
                in_desktop(home, [[str(number), *step] for number, step in enumerate(steps)])
            with Image.open(shot) as image:
                small = image.convert("RGB")
            small = small if picture == "sources" else small.quantize(256)
            small.save(ROOT / f"docs/pictures/{picture}.png", optimize=True)


def readme() -> None:
    sandbox.import_checkout()
    from lodestone.core import executor
    from lodestone.core.arrays import rows
    from lodestone.core.basement.depthmap import DepthMap
    from lodestone.core.basement.evidence import gather
    from lodestone.core.figures.canvas import draw_map, png
    from lodestone.core.formats.surveys import Options
    from lodestone.core.notes import Notes
    from lodestone.core.progress import silent
    from lodestone.core.survey import read_survey
    from lodestone.core.tracks.neighbours import Lines
    from lodestone.core.werner import Settings

    lines = Lines(read_survey(OSBORNE, Options(columns=COLUMNS)).profiles(despiked=True))
    with executor.processes() as pool:
        evidence = gather(lines, Settings(), pool, Notes(), silent)
        found = DepthMap(lines, evidence, None, pool, Notes(), silent)
    figure = Figure(figsize=(11, 6.3), dpi=90, constrained_layout=True)
    left, right = figure.subplots(1, 2, sharey=True)
    u, v, values = np.hstack([[*p.on_track(p.distance[::9]), p.value[::9]] for p in lines])
    rank = values.argsort().argsort() / len(values)
    left.scatter(u, v, 8, rank, "s", "gray", vmin=-0.4, vmax=1.2, linewidths=0)
    style = {"cmap": "viridis_r", "vmin": 90, "vmax": 400}
    sources = rows(found.estimates, found.estimates["group"] > 0)
    size = np.where(sources["error"] <= 0.15, 9, 2)
    left.scatter(sources["u"], sources["v"], size, sources["depth"], linewidths=0, **style)
    frame = found.frame()
    cells = frame.on_ground(*np.indices(frame.shape))
    depth = np.where(found.grades(*cells)["quality"] == "D", np.nan, found.at(*cells)["depth"])
    draw_map(right, depth, frame, "Depth below the sensor (m)", **style)
    left.set(
        title="Sources on lineaments, over the anomaly",
        xlim=right.get_xlim(),
        aspect=right.get_aspect(),
    )
    left.locator_params(nbins=4)
    right.set_title("Basement of quality C or better", loc="left")
    figure.text(0.995, 0.975, "Data: Geoscience Australia, CC BY", ha="right", size=8)
    (ROOT / "docs/pictures/osborne.png").write_bytes(png(figure, 256))


def sheet() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        qgis, survey = sandbox.QgisProcess(folder / "commands"), folder / "osborne.csv"
        survey.write_bytes(lzma.decompress(OSBORNE.read_bytes()))
        qgis.run("importsurvey", INPUT=survey, OUTPUT=folder / "lines.gpkg")
        qgis.run("gridlines", INPUT=folder / "lines.gpkg", OUTPUT=folder / "grid.tif")
        outputs = {
            "merge:Merged": "m.tif",
            "pole:Pole": "p.tif",
            "trace:Lineaments": "l.gpkg",
            "sheet:Sheet": "s.png",
        }
        qgis.run(
            "lodestone:Grids to structural map",
            INPUTS=folder / "grid.tif",
            DATE=1990,
            TITLE="Osborne, Queensland",
            CREDITS="Data: Geoscience Australia, CC BY",
            **{key: folder / file for key, file in outputs.items()},
        )
        with Image.open(folder / "s.png") as image:
            small = image.convert("RGB").reduce(4).quantize(256)
        small.save(ROOT / "docs/pictures/sheet.png", optimize=True)


if __name__ == "__main__":
    for page in sys.argv[1:] or ["readme", "structural", *TUTORIALS]:
        {"readme": readme, "structural": sheet}.get(page, partial(tutorial, page))()
