"""No output destroys an input, a neighbour or an earlier result."""

import gc
import os
import re
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsVectorLayer,
)

from lodestone.processing_provider.outputs.destinations import LAYER_FORMATS
from support import Log, algorithm, dike_line, new_context, opened, run, table, write_raster

SURVEY = "lon,lat,tmi\n140,-21,51000\n140.1,-21,51010\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("line.gpkg", "line.shp", "line.csv"):
        run("projecttrack", INPUT=dike_line(), OUTPUT=tmp_path / name)
    write_raster("grid.tif", np.random.default_rng(0).normal(size=(20, 20)))
    Path("raw.csv").write_text(SURVEY)
    yield tmp_path
    gc.collect()  # GDAL writes sidecars on closing, to paths that are relative here


def contents():
    return {path.name: path.is_file() and path.read_bytes() for path in Path().iterdir()}


def refused(match, name="werner", **parameters):
    """Before any work, and with nothing changed."""
    before, log = contents(), Log()
    with pytest.raises(QgsProcessingException, match=match) as error:
        run(name, log, **{"INPUT": "line.gpkg", "HEIGHT": 10, **parameters})
    assert "Traceback" not in str(error.value)
    assert log.progress() < 20 and contents() == before


def in_file(name, table):
    return f"ogr:dbname='{Path(name).resolve()}' table=\"{table}\" (geom)"


def tables(path):
    file = gdal.OpenEx(str(path), gdal.OF_VECTOR)
    layers = map(file.GetLayer, range(file.GetLayerCount()))
    counts = {layer.GetName(): layer.GetFeatureCount() for layer in layers}
    return {name: count for name, count in counts.items() if name != "layer_styles"}


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("werner", {"OUTPUT": "line.gpkg"}),
        ("werner", {"OUTPUT": "line"}),
        ("werner", {"OUTPUT": "line.gpkg|layername=LINE"}),
        ("werner", {"INPUT": "line.gpkg|layername=line", "SOLUTIONS": "./line.gpkg"}),
        ("werner", {"INPUT": "line.shp", "REPORT": "line.dbf"}),
        ("werner", {"INPUT": "line.csv", "OUTPUT": "line.csv"}),
        ("projecttrack", {"INPUT": "line.shp", "BASELINES": "line.shp"}),
        ("continuegrid", {"INPUT": "grid.tif", "OUTPUT": "grid.tif"}),
        ("importsurvey", {"INPUT": "raw.csv", "OUTPUT": "raw.csv"}),
        ("exportmgd77", {"OUTPUT": "line.gpkg"}),
    ],
)
def test_output_that_is_an_input(name, parameters):
    refused("would overwrite .* which INPUT is read from", name, **parameters)


def test_input_by_other_routes(folder):
    Path("link.gpkg").symlink_to("line.gpkg")
    refused("would overwrite", OUTPUT="link.gpkg")
    refused("would overwrite", OUTPUT=in_file("line.gpkg", "line"))
    refused("would overwrite", INPUT=opened(folder / "line.shp"), OUTPUT="line.shp")
    selection = QgsProcessingFeatureSourceDefinition(str(folder / "line.shp"), featureLimit=200)
    refused("would overwrite", INPUT=selection, OUTPUT="line.shp")
    text = f"{(folder / 'raw.csv').as_uri()}?xField=lon&yField=lat&crs=EPSG:4326"
    refused("would overwrite", INPUT=QgsVectorLayer(text, "", "delimitedtext"), OUTPUT="raw.csv")
    gdal.BuildVRT("grid.vrt", ["grid.tif"]).FlushCache()
    refused("would overwrite", "continuegrid", INPUT=folder / "grid.vrt", OUTPUT="grid.tif")
    gdal.BuildVRT("outer.vrt", ["grid.vrt"]).FlushCache()
    refused("would overwrite", "continuegrid", INPUT=folder / "outer.vrt", OUTPUT="grid.tif")
    refused("would overwrite", OUTPUT="nowhere/../line.gpkg")
    for part in ("shp", "shx", "dbf"):
        shutil.copy(f"line.{part}", f"OLD.{part.upper()}")
    refused("would overwrite", INPUT="OLD.SHP", OUTPUT="OLD.shp")
    refused("which GRID is read from", GRID="grid.tif", REPORT="grid.tif")


def test_part_of_another_data_set():
    Path("a.dat").write_text("an ASEG-GDF2 survey")
    refused("would overwrite a.dat", OUTPUT="a.tab")
    shutil.copy("line.dbf", "wells.dbf")
    refused("would overwrite wells.dbf", OUTPUT="wells.shp")
    gdal.Translate("envi.img", "grid.tif", format="ENVI")
    refused("would overwrite envi.hdr", "continuegrid", INPUT="grid.tif", OUTPUT="envi.bil")
    Path("folder").mkdir()
    refused("would overwrite folder,", "continuegrid", INPUT="grid.tif", OUTPUT="folder.ers")
    refused("a part of line.shp", REPORT="line.dbf")


def test_prj_of_a_shapefile_is_left_alone():
    before = Path("line.prj").read_bytes()
    done = run("importsurvey", INPUT="raw.csv", OUTPUT="line.csv")
    assert Path("line.prj").read_bytes() == before and "belongs to line.shp" in done["log"]
    assert opened("line.csv").crs().authid() == "EPSG:4326"
    assert table("line.csv")["x"] == pytest.approx([140, 140.1])
    write_raster("other.tif", np.ones((20, 20)), epsg=32632)
    refused("share line.prj", "continuegrid", INPUT="other.tif", OUTPUT="line.asc")


def test_table_may_join_the_input_or_another_output(folder):
    run("werner", INPUT="line.gpkg", OUTPUT="line.gpkg|layername=sources")
    assert tables("line.gpkg") == {"line": 301, "sources": 1}
    for _ in range(2):
        done = run("werner", INPUT="line.gpkg", OUTPUT="a.gpkg", SOLUTIONS=in_file("a.gpkg", "all"))
        assert tables("a.gpkg")["a"] == 1 and tables("a.gpkg")["all"] > 8
        assert not [text for text in done["log"].warnings if "replaced" in text]
    assert "with its layer(s) all" in run("werner", INPUT="line.gpkg", OUTPUT="a.gpkg")["log"]
    run("edgemap", INPUT="grid.tif", OUTPUT="b.gpkg", CONTOURS=in_file("b.gpkg", "zero"))
    assert tables("b.gpkg")["zero"] and gdal.Open("b.gpkg").RasterXSize == 20
    run("edgemap", INPUT="b.gpkg", CONTOURS="b.gpkg|layername=more")
    assert tables("b.gpkg").keys() == {"zero", "more"}
    shutil.copy("b.gpkg", "c.gpkg")
    assert "layer(s) b, more, zero" in run("werner", INPUT="line.gpkg", OUTPUT="c.gpkg")["log"]
    assert not [name for name in contents() if "|" in name or "unfinished" in name]


@pytest.mark.parametrize(
    "both",
    [("a.gpkg", "a.gpkg"), ("a", "a.gpkg|layername=a"), ("a.gpkg|layername=t",) * 2],
)
def test_two_outputs_in_one_place(both):
    refused("OUTPUT and SOLUTIONS would both be saved", OUTPUT=both[0], SOLUTIONS=both[1])


@pytest.mark.parametrize("extension", [*LAYER_FORMATS, "SHP"])
def test_every_format_holds_the_result(extension):
    path = run("werner", INPUT="line.gpkg", OUTPUT=f"a.{extension}")["OUTPUT"]
    if extension == "kml":  # whose fields not every GDAL reads back
        depth = re.findall(r'name="depth">([\d.]+)', Path(path).read_text())
    else:
        depth = table(path)["depth"]
    assert np.array(depth, float) == pytest.approx([150], rel=0.01)
    assert opened(path).crs().isValid() or extension in ("ods", "xlsx")


def test_raster_format_that_loses_the_crs_says_so():
    write_raster("polar.tif", np.ones((20, 20)), epsg=3031)
    for name, lost in (("a.gtx", True), ("a.nc", False), ("a.asc", False)):
        log = run("continuegrid", INPUT="polar.tif", HEIGHT=1, OUTPUT=name)["log"]
        assert ("cannot hold this CRS" in log) == lost


def test_no_extension_gets_the_usual_one(folder):
    assert run("continuegrid", INPUT="grid.tif", HEIGHT=1, OUTPUT="up")["OUTPUT"] == "up.tif"
    context = new_context()
    loading = QgsProcessingOutputLayerDefinition(str(folder / "a"), QgsProject.instance())
    results, good = algorithm("werner").run(
        {"INPUT": "line.gpkg", "OUTPUT": loading}, context, Log()
    )
    assert good and tables(results["OUTPUT"]) == {"a": 1}
    assert list(context.layersToLoadOnCompletion()) == [str(folder / "a.gpkg")]


def test_what_cannot_be_written_is_refused_first():
    refused(r"OUTPUT cannot be saved as \.txt", OUTPUT="a.txt")
    refused(r"SOLUTIONS cannot be saved as \.dxf", SOLUTIONS="a.dxf")
    refused("file.gpkg.layername=table", OUTPUT="a.shp|layername=a")
    refused("Cannot write in the folder raw.csv", REPORT="raw.csv/a.html")
    refused("is a folder", REPORT=".")
    refused(r"\.png file cannot hold", "magneticdomains", INPUT="grid.tif", TEXTURES="a.png")


def test_marked_names_match_when_read_back():
    names = ["-10E", "=1+1", "@a", "'plain"]
    tracks = dike_line(lines=names)
    run("werner", INPUT=tracks, DATE="2020", OUTPUT="w.csv")
    assert list(table("w.csv")["line"]) == ["'-10E", "'=1+1", "'@a", "'plain"]
    quick = {"DATE": "2020", "ADD_CORNERS": 0, "ITERATIONS": 1}
    bodies = run("invertpolygons", INPUT=tracks, SOURCES="w.csv", **quick)["OUTPUT"]
    assert list(table(bodies)["line"]) == names


def test_folder_for_unfinished_files_is_an_ordinary_one(monkeypatch):
    """What mkdtemp makes on Windows stays its owner's alone."""
    monkeypatch.delattr(tempfile, "mkdtemp")
    log, modes = Log(), set()
    log.progressChanged.connect(
        lambda _: modes.update(path.stat().st_mode for path in Path().glob(".unfinished-*"))
    )
    run("werner", log, INPUT="line.gpkg", OUTPUT="a.gpkg")
    Path("plain").mkdir()
    assert modes == {Path("plain").stat().st_mode}


def lock(monkeypatch, name):
    """As Windows treats a file that is open."""
    replace = os.replace

    def guarded(source, target):
        if Path(name).resolve() in (Path(source).resolve(), Path(target).resolve()):
            raise PermissionError(13, "The file is being used by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", guarded)


@pytest.mark.parametrize("held", ["line.shp", "line.dbf"])
def test_loaded_layer_is_refused_before_the_work(monkeypatch, held):
    lock(monkeypatch, held)
    refused("in use .* remove the layer", OUTPUT="line.shp")


@pytest.mark.parametrize("held", ["line.shp", "line.dbf"])
def test_layer_loaded_during_the_work_loses_neither_result(monkeypatch, held):
    Path("line.qix").write_text("an index")
    before, log = contents(), Log()
    log.progressChanged.connect(lambda _: lock(monkeypatch, held))
    with pytest.raises(QgsProcessingException, match="remove the layer") as error:
        run("werner", log, INPUT="line.gpkg", OUTPUT="line.shp", SOLUTIONS="all.gpkg")
    assert before.items() <= contents().items() and tables("all.gpkg")
    saved = re.search(r"The new result is (\S+\.shp)", str(error.value))[1]
    assert not saved.startswith(".") and table(saved)["depth"] == pytest.approx([150], rel=0.01)


def test_table_that_cannot_be_written_is_kept():
    log = Log()
    log.progressChanged.connect(lambda _: Path("b.gpkg").mkdir(exist_ok=True))
    with pytest.raises(QgsProcessingException, match="Cannot write OUTPUT") as error:
        run("werner", log, INPUT="line.gpkg", OUTPUT="b.gpkg|layername=t")
    assert tables(re.search(r"The new result is (\S+\.gpkg)", str(error.value))[1]) == {"OUTPUT": 1}
