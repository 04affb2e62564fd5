"""One sitting at the section editor in the real desktop. `editing.py` has its steps."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest
from desktop_session import in_desktop
from osgeo import ogr

import package
from oracles import polygon_anomaly
from support import points, run

(STEPS,) = (
    ast.literal_eval(node.value)
    for node in ast.parse(Path(__file__).with_name("editing.py").read_text()).body
    if isinstance(node, ast.Assign) and node.targets[0].id == "STEPS"
)
#: Distance and depth below the datum; the sensor is 100 m above that.
BLOCK = [(2000, 100), (3000, 100), (3000, 900), (2000, 900)]
DIKE = [(7000, 50), (7080, 50), (7480, 900), (7400, 900)]
TWO_BOXES = (
    "MULTIPOLYGON(((1900 -80,3100 -80,3100 -700,1900 -700,1900 -80)),"
    "((6950 -80,7100 -80,7400 -700,7250 -700,6950 -80)))"
)


def own_layer(path):
    file = ogr.GetDriverByName("ESRI Shapefile").CreateDataSource(str(path))
    layer = file.CreateLayer("own", geom_type=ogr.wkbMultiPolygon)
    layer.CreateField(ogr.FieldDefn("susceptibi", ogr.OFTReal))
    feature = ogr.Feature(layer.GetLayerDefn())
    feature.SetField(0, 0.03)
    feature.SetGeometry(ogr.CreateGeometryFromWkt(TWO_BOXES))
    layer.CreateFeature(feature)
    return str(path)


@pytest.fixture(scope="module")
def seen(plugin, tmp_path_factory):
    folder, x = tmp_path_factory.mktemp("editor"), np.arange(0, 10_000, 20.0)
    field = sum(
        polygon_anomaly(corners, x, kappa, (60, 5, 50_000), height=100)
        for corners, kappa in ((BLOCK, 0.02), (DIKE, 0.05))
    )
    tracks = points(
        np.tile(500_000 + 0.9996 * x, 2),
        np.repeat([0, 300], len(x)),
        anomaly=np.tile(field, 2) + np.random.default_rng(0).normal(0, 0.5, 2 * len(x)),
        elevation=np.full(2 * len(x), 100.0),
        line=np.repeat(["A", "<b>B"], len(x)),
    )
    paths = [str(folder / f"{name}.gpkg") for name in ("tracks", "sources")]
    run("native:savefeatures", INPUT=tracks, OUTPUT=paths[0])
    run("werner", INPUT=tracks, OUTPUT=paths[1])
    given = {
        "saves_a_temporary_layer_to_a_file": [str(folder / "gpkg bodies.gpkg")],
        "reopens_where_it_was": [str(folder / "project.qgz")],
        "edits_a_users_own_layer": [own_layer(folder / "own.shp")],
    }
    plan = [["installed", "install", str(package.build(folder))], ["added", "add", *paths]]
    return in_desktop(folder, plan + [[s, "editor", s, *given.get(s, [])] for s in STEPS])


@pytest.mark.slow
@pytest.mark.parametrize("step", STEPS)
def test_step(seen, step):
    assert not seen[step], "\n".join(seen[step])


def test_qgis_process_never_loads_it(qgis_process, monkeypatch, tmp_path):
    monkeypatch.setitem(qgis_process.environment, "PYTHONVERBOSE", "1")
    log = qgis_process.run("examplesurvey", OUTPUT=tmp_path / "tracks.gpkg")
    assert "lodestone.plugin" in log and "lodestone.gui" not in log


def test_enums_are_scoped_as_qt_6_wants():
    """Each name that is taken straight from a class must not be a member of one of its enums."""
    from qgis import core, gui
    from qgis.PyQt import QtCore, QtGui, QtWidgets

    known = {
        n: c for module in (core, gui, QtCore, QtGui, QtWidgets) for n, c in vars(module).items()
    }
    text = "".join(path.read_text("utf-8") for path in (package.ROOT / "gui").glob("*.py"))
    used = {(a, b) for a, b in re.findall(r"\b(Q\w+)\.(\w+)", text) if a in known}
    assert len(used) > 10 and "exec_" not in text
    assert not [(a, b) for a, b in used if isinstance(getattr(known[a], b), int)]
