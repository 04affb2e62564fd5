"""One session in the real desktop: dialogs, a pause in which Qt's idle threads end, the same
dialogs again, a reload and an upgrade."""

import zipfile

import numpy as np
import pytest
from desktop_session import in_desktop
from osgeo import gdal, osr

import package
from oracles import smooth_field
from recipes import geosoft_grid

pytestmark = pytest.mark.slow

#: Qt ends a worker thread after 30 idle seconds.
PAUSE = 45
GXF = """#POINTS\n40\n#ROWS\n40\n#PTSEPARATION\n50\n#RWSEPARATION\n50\n#XORIGIN\n300000
#YORIGIN\n4000000\n#UNIT_LENGTH\nm,1\n#MAP_PROJECTION\n"NAD27 / a local grid"
"NAD27",6378206.4,0.08227185422,0\n"Transverse Mercator",0,-104.5,0.9996,500000,0\n#GRID\n"""
#: Each way in which a run is the first to make a CRS, and that CRS's central meridian.
MERIDIANS = {"example": 141, "header": 147, "geosoft": 135, "gxf": -104.5, "model": 153}


def first_makers(folder):
    """For each way: an algorithm, its inputs, and an output to check."""
    values = 100 * smooth_field(np.random.default_rng(0), (40, 40), 8)
    np.savetxt(folder / "a.gxf", values.reshape(-1, 5), "%.2f", header=GXF[:-1], comments="")
    (folder / "a.grd").write_bytes(geosoft_grid(values.astype("f4"), origin=(5e5, 7e6)))
    (folder / "a.grd.xml").write_text('<projection wellknown_epsg="28353"></projection>')
    x = 10.0 * np.arange(200)
    rows = np.column_stack([5e5 + x, 0 * x + 7e6, 54_000 + 2e6 / ((x - 1000) ** 2 + 150**2)])
    for name, code in (("header", 28355), ("model", 28356)):
        header = f"# EPSG:{code}\neasting,northing,tmi"
        np.savetxt(folder / f"{name}.csv", rows, "%.3f", ",", header=header, comments="")
    model = {"INPUT": str(folder / "model.csv"), "DATE": "2020"}
    return {
        "example": ("examplesurvey", {}, "OUTPUT", "gpkg"),
        "header": ("importsurvey", {"INPUT": str(folder / "header.csv")}, "OUTPUT", "gpkg"),
        "geosoft": ("importgeosoftgrid", {"INPUT": str(folder / "a.grd")}, "OUTPUT", "tif"),
        "gxf": ("edgemap", {"INPUT": str(folder / "a.gxf")}, "CONTOURS", "gpkg"),
        "model": ("Survey file to bodies", model, "werner:Sources", "gpkg"),
    }


def upgraded(archive, path):
    """The zip with a new title, which comes from a package that nothing imports by name."""
    with zipfile.ZipFile(archive) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            data = old.read(name)
            if name == "lodestone/core/system/__init__.py":
                data += b'TITLE = "Upgraded"\n'
            if name.endswith("/examplesurvey.py"):
                data += b"from ....core.system import TITLE\nExampleSurvey.TITLE = TITLE\n"
            new.writestr(name, data)
    return str(path)


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desktop")
    archive, ways = package.build(folder), first_makers(folder)
    plan = [["installed", "install", str(archive)]]
    for way, (name, inputs, _, _) in ways.items():
        plan.append([f"{way} first", "dialog", f"lodestone:{name}", inputs])
    plan.append(["paused", "pause", PAUSE])
    for way, (name, inputs, output, kind) in ways.items():
        saved = {**inputs, output: str(folder / f"{way}.{kind}")}
        plan.append([f"{way} again", "dialog", f"lodestone:{name}", saved])
    native = {"INPUT": str(folder / "example.gpkg"), "OUTPUT": str(folder / "native.gpkg")}
    plan += [
        ["native", "dialog", "native:centroids", native],
        ["afterwards", "look"],
        ["reloaded", "reload"],
        ["upgraded", "install", upgraded(archive, folder / "upgrade.zip")],
        ["last", "dialog", "lodestone:werner", {"INPUT": str(folder / "header.gpkg")}],
        ["end", "look"],
        ["emptied", "clear"],
        ["opened", "add", str(folder / "geosoft.tif"), str(folder / "model.gpkg")],
        ["project", "reopen", str(folder / "project.qgz")],
        ["emptied again", "clear"],
        ["from the menu", "add_raster", str(folder / "geosoft.tif")],
    ]
    return folder, in_desktop(folder, plan)


def meridian(path):
    file = gdal.OpenEx(str(path))
    crs = file.GetSpatialRef() if file.RasterCount else file.GetLayer(0).GetSpatialRef()
    return crs and crs.GetProjParm(osr.SRS_PP_CENTRAL_MERIDIAN)


@pytest.mark.parametrize("way", MERIDIANS)
def test_outputs_keep_their_crs_after_a_pause(session, way):
    folder, seen = session
    assert seen[f"{way} first"] and seen[f"{way} again"]
    (path,) = (p for p in folder.glob(f"{way}.*") if p.suffix in (".gpkg", ".tif"))
    assert meridian(path) == MERIDIANS[way]


def test_qgis_itself_keeps_the_crs(session):
    folder, seen = session
    assert seen["native"] and meridian(folder / "native.gpkg") == MERIDIANS["example"]
    without = {name for name, wkt in seen["afterwards"]["layers"] if not wkt}
    assert without == {"Bodies"}  # which are a section


def test_reload_and_upgrade_keep_every_algorithm(session):
    _, seen = session
    installed = seen["installed"]["algorithms"]
    assert len(installed) > 23 and seen["reloaded"]["algorithms"] == installed
    assert seen["upgraded"]["algorithms"] == {**installed, "examplesurvey": "Upgraded"}
    assert seen["last"] and "Werner sources" in dict(seen["end"]["layers"])


def test_files_open_in_their_styles_and_a_project_gets_no_second_shade(session):
    _, seen = session
    kinds = [kind for _, kind in seen["opened"]]
    assert kinds == ["RuleRenderer", "singlebandpseudocolor", "hillshade"]
    assert seen["project"] == seen["opened"]


def test_add_raster_layer_gives_the_shade(session):
    _, seen = session
    assert [kind for _, kind in seen["from the menu"]] == ["singlebandpseudocolor", "hillshade"]
