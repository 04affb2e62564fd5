"""From several grids to a map sheet, in QGIS."""

import lzma
from pathlib import Path

import numpy as np
import pytest
from mosaics import CASES, dipoles
from PIL import Image
from qgis import core
from structures import SCENES, Structures

from oracles import Dipoles, cell_centres
from support import opened, read_raster, run, table, write_raster

pytestmark = pytest.mark.usefixtures("empty_project")
FIELD = Dipoles(1, 5000, (200, 600), count=40).field(*cell_centres(80, 100, 50.0))


@pytest.fixture
def empty_project():
    yield
    core.QgsProject.instance().clear()


@pytest.fixture
def surveys(tmp_path):
    sampled = (sheet.sampled(dipoles(0, count=40)) for sheet in CASES["overlap"])
    return [
        write_raster(tmp_path / f"{name}.tif", *one, 32754)
        for name, one in zip(("new", "old"), sampled)
    ]


def layout_of(results):
    return core.QgsProject.instance().layoutManager().layoutByName(results["LAYOUT"])


def frame_of(item):
    return item.mapRectToScene(item.rect())


def texts(layout, name):
    labels = (item for item in layout.items() if isinstance(item, core.QgsLayoutItemLabel))
    return [label.currentText() for label in labels if label.id() == name]


def test_merging_reports_shifts_and_sources(surveys, tmp_path):
    old = run("exportgrid", INPUT=surveys[1], OUTPUT=tmp_path / "old.grd")["OUTPUT"]
    done = run(
        "mergegrids",
        INPUTS=[surveys[0], old],
        HEIGHTS="70;170",
        INDEX=tmp_path / "i.tif",
        SHIFTS="memory:",
        REPORT=tmp_path / "r.html",
    )
    shifts = table(done["SHIFTS"])
    assert shifts["name"].tolist() == ["new", "old"] and shifts["continued"].tolist() == [100, 0]
    assert shifts["shift"] == pytest.approx([0, -300], abs=2) and shifts["rms"].max() < 1.5
    assert read_raster(done["INDEX"])[100, [0, 120, 239]].tolist() == [1, 1, 2]
    assert "The remaining misfit of new and old is" in done["log"]
    assert "Seams" in (tmp_path / "r.html").read_text("utf-8")


def test_merging_refuses_other_quantities_and_spares_its_inputs(surveys):
    slope = run("derivative", INPUT=surveys[1])["OUTPUT"]
    for parameters, message in (
        ({"INPUTS": [surveys[0], slope]}, "different quantities"),
        ({"INPUTS": surveys, "HEIGHTS": "70;high"}, "must be numbers"),
        ({"INPUTS": surveys, "OUTPUT": surveys[1]}, "would overwrite"),
    ):
        with pytest.raises(core.QgsProcessingException, match=message):
            run("mergegrids", **parameters)


def test_lineaments_worms_and_rose(example, tmp_path):
    done = run(
        "tracelineaments",
        INPUT=example["GRID"],
        DATE="2020",
        HEIGHT=400,
        WORMS="memory:",
        WORM_HEIGHTS="50;100",
        ROSE=tmp_path / "rose.png",
    )
    found = table(done["OUTPUT"])
    order = np.argsort(found["x"])
    assert found["kind"][order].tolist() == ["dike", "dike", "contact", "dike"]
    assert found["depth"][order] == pytest.approx([120, 200, 250, 350], rel=0.12)
    assert found["elevation"] == pytest.approx(400 - found["depth"])
    assert set(table(done["WORMS"])["height"]) == {50, 100}
    with Image.open(done["ROSE"]) as rose:
        assert rose.width > 500


@pytest.mark.parametrize(
    ("name", "options", "band"),
    [
        ("reducetopole", {"TARGET": 1, "INCLINATION": 10, "DECLINATION": 0}, "at the equator"),
        ("filtergrid", {"FILTER": 7, "STRIKE": 90, "REPORT": "TEMPORARY_OUTPUT"}, "Microlevelling"),
        ("filtergrid", {"FILTER": 8}, "Automatic gain"),
        ("edgemap", {"MAP": 4}, "TDX"),
        ("edgemap", {"MAP": 5}, "theta"),
        ("edgemap", {"MAP": 6}, "gradient of the tilt"),
        ("edgemap", {"MAP": 7, "CONTOURS": "memory:"}, "Scaled vertical"),
    ],
)
def test_new_options_give_their_maps(name, options, band, tmp_path):
    path = run(name, INPUT=write_raster(tmp_path / "a.tif", FIELD), **options)["OUTPUT"]
    assert band in core.QgsRasterLayer(path).bandName(1) and read_raster(path).std() > 0


@pytest.mark.parametrize("stretch", [0, 1])
def test_the_colour_bar_is_true_to_the_map(stretch, tmp_path):
    """The grid rises eastward, so each level of the bar lies at a known place on the map."""
    column = np.sinh(np.linspace(-3, 4, 200)) * 20
    source = write_raster(tmp_path / "a.tif", np.tile(column, (150, 1)))
    done = run(
        "mapsheet",
        INPUT=source,
        STRETCH=stretch,
        SHADE=False,
        INTERVAL=0,
        DPI=101.6,
        OUTPUT=tmp_path / "a.png",
    )
    layout, pixels = layout_of(done), np.asarray(Image.open(done["OUTPUT"]).convert("RGB"), int)
    main, bar = (
        frame_of(layout.referenceMap()),
        frame_of(layout.itemById("Colours")),
    )
    levels = sorted(float(text.strip("≤≥ ").replace(",", "")) for text in texts(layout, "Level"))
    assert texts(layout, "Unit") == ["nT"] and len(levels) >= 6
    box = layout.referenceMap().extent()
    for index, level in enumerate(levels[1:-1], 1):
        east = 500_025 + 50 * np.interp(level, column, np.arange(200))
        x = main.left() + main.width() * (east - box.xMinimum()) / box.width()
        y = bar.bottom() - bar.height() * index / (len(levels) - 1)
        on_map = np.median(
            pixels[int(4 * main.top()) + 40 : int(4 * main.bottom()) - 40, int(4 * x)], axis=0
        )
        assert np.abs(on_map - pixels[int(4 * y), int(4 * bar.center().x())]).max() < 14


def test_sheet_has_its_parts_and_stays_editable(tmp_path):
    pole = run(
        "reducetopole",
        INPUT=write_raster(tmp_path / "a.tif", FIELD),
        INCLINATION=60,
        DECLINATION=10,
    )
    up = run("continuegrid", INPUT=pole["OUTPUT"], HEIGHT=25, OUTPUT=tmp_path / "up.tif")["OUTPUT"]
    files = {
        "OUTPUT": tmp_path / "a.pdf",
        "IMAGE": tmp_path / "a.png",
        "PROJECT": tmp_path / "a.qgz",
    }
    done = run("mapsheet", INPUT=up, TITLE="[% 6*7 %] <b>", DPI=40, **files)
    assert (
        Path(done["OUTPUT"]).read_bytes().startswith(b"%PDF")
        and Image.open(done["IMAGE"]).width == 661
    )
    project = core.QgsProject()
    assert project.read(done["PROJECT"])
    for layout in (layout_of(done), project.layoutManager().printLayouts()[0]):
        assert texts(layout, "Title")[0].replace("\u2060", "") == "[% 6*7 %] <b>"
        (history,) = texts(layout, "History")
        assert (
            "1. Reduce to the pole" in history
            and "2. Continue grid" in history
            and "25 m" in history
        )
        main = layout.referenceMap()
        kinds = [layer.renderer().type() for layer in main.layers() if layer.isValid()]
        assert (
            kinds == ["contour", "singlebandpseudocolor", "hillshade"] and main.grids().size() == 2
        )
        assert (
            layout.itemById("Scale bar").linkedMap()
            == layout.itemById("North arrow").linkedMap()
            == main
        )
    project.clear()
    assert run("mapsheet", INPUT=up, TITLE="[% 6*7 %] <b>", DPI=30)["LAYOUT"].endswith("(2)")


@pytest.mark.parametrize(
    ("transform", "epsg", "metres"),
    [
        ((1e6, 100, 0, 9e6, 0, -100), 3857, 4620),
        ((179.7, 0.01, 0, -17, 0, -0.01), 4326, 106_200),
        ((6e6, 100, 0, 2e6, 0, -100), 2227, 3048),
        ((1000, 20, 0, 5000, 0, -20), None, 2000),
    ],
)
def test_scale_is_true_on_the_ground(transform, epsg, metres, tmp_path):
    source = write_raster(tmp_path / "a.tif", FIELD, transform, epsg)
    done = run("mapsheet", INPUT=source, DPI=50.8, OUTPUT=tmp_path / "a.png")
    layout, pixels = layout_of(done), np.asarray(Image.open(done["OUTPUT"]).convert("RGB"), int)
    main = frame_of(layout.referenceMap())
    row = pixels[int(2 * main.center().y()) + 7, : int(2 * main.right())]
    scale = float(texts(layout, "Scale")[0].partition(":")[2].replace(",", ""))
    assert np.sum(np.ptp(row, axis=1) > 12) / 2000 * scale == pytest.approx(metres, rel=0.03)
    bar = layout.itemById("Scale bar")
    on_paper = bar.unitsPerSegment() / layout.referenceMap().extent().width() * main.width()
    labelled = (
        bar.unitsPerSegment()
        / bar.mapUnitsPerScaleBarUnit()
        * {"km": 1000, "m": 1}[bar.unitLabel()]
    )
    assert on_paper / 1000 * scale == pytest.approx(labelled, rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"OUTPUT": "a.jpg"}, "must end in .pdf or .png"),
        ({"INTERVAL": 1e-4}, "contours"),
        ({"PAPER": 4, "DPI": 1200}, "Lower the DPI"),
        ({"CRS": "EPSG:4326"}, "must be a projected"),
    ],
)
def test_sheet_refusals_leave_nothing(options, message, tmp_path):
    options = {**options, "OUTPUT": tmp_path / options.get("OUTPUT", "a.pdf")}
    with pytest.raises(core.QgsProcessingException, match=message):
        run("mapsheet", INPUT=write_raster(tmp_path / "a.tif", FIELD), **options)
    assert not options["OUTPUT"].exists() and not core.QgsProject.instance().mapLayers()


@pytest.mark.slow
def test_model_from_the_command_line(qgis_process, tmp_path):
    values = Structures(SCENES["ring"]()).grid()
    west = write_raster(tmp_path / "west.tif", values[:, :140])
    east = write_raster(
        tmp_path / "east.tif", values[:, 100:] + 500, (505_000, 50, 0, 100_000, 0, -50)
    )
    names = {
        "merge:Merged": "m.tif",
        "pole:Pole": "p.tif",
        "trace:Lineaments": "l.gpkg",
        "sheet:Sheet": "s.pdf",
    }
    files = {key: tmp_path / name for key, name in names.items()}
    qgis_process.run(
        "lodestone:Grids to structural map",
        INPUTS=f"{west};{east}",
        INCLINATION=-50,
        DECLINATION=6,
        **files,
    )
    found = table(tmp_path / "l.gpkg")
    assert found["ring"].tolist() == [1] and found["depth"] == pytest.approx([200], rel=0.05)
    assert (tmp_path / "s.pdf").stat().st_size > 100_000


def test_rio(data, tmp_path):
    """Its longest dike runs from 42.55°W, 22.22°S to 42.31°W, 22.00°S."""
    (tmp_path / "rio.csv").write_bytes(
        lzma.decompress((data / "lines/rio-magnetic.csv.xz").read_bytes())
    )
    lines = run("importsurvey", INPUT=tmp_path / "rio.csv", OUTPUT=tmp_path / "rio.gpkg")["OUTPUT"]
    grid = run("gridlines", INPUT=lines)["OUTPUT"]
    middle = core.QgsGeometry.fromPointXY(core.QgsPointXY(-42.41, -22.097))
    for layer in (
        run("tracelineaments", INPUT=grid)["OUTPUT"],
        run("werner", INPUT=lines, LINEAMENTS="memory:")["LINEAMENTS"],
    ):
        dike = min(opened(layer).getFeatures(), key=lambda one: one.geometry().distance(middle))
        assert dike["length"] > 28_000 and dike["strike"] == pytest.approx(43, abs=4)
    streaks = []
    for stabilise in (True, False):
        pole = run("reducetopole", INPUT=grid, DATE="1978", STABILISE=stabilise)["OUTPUT"]
        south, east = np.gradient(read_raster(run("edgemap", INPUT=pole, MAP=2)["OUTPUT"]))
        turned = (east - 1j * south) * np.exp(1j * np.radians(-19.6))
        streaks.append(np.nanstd(turned.real) / np.nanstd(turned.imag))
    assert streaks[0] < 0.75 * streaks[1]
