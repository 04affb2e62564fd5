"""Each format that is offered for a layer feeds the next step with the same result."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsVectorFileWriter

from lodestone.processing_provider.outputs.destinations import LAYER_FORMATS
from support import dike_line, layer, points, run, table


def winding():
    """Two lines, one each way, whose order no sorting by place would give back."""
    x = np.append(np.arange(0, 3000, 10.0), np.arange(3000, 0, -10.0))
    anomaly = 2e6 / ((x - 1500) ** 2 + 150**2) + np.random.default_rng(0).normal(0, 0.1, 600)
    times = np.datetime64("2020-03-01T23:58:00") + np.arange(600)
    y, line = np.repeat([99_000, 99_400], 300) + 3 * np.sin(x / 200), np.repeat(["007", "B"], 300)
    return points(
        5e5 + x, y, line=line, anomaly=anomaly, elevation=80 + x / 100, time=times.astype(str)
    )


@pytest.fixture(scope="module")
def usual(plugin):
    return run("referencefield", INPUT=winding())["OUTPUT"]


@pytest.mark.parametrize("extension", LAYER_FORMATS)
def test_tracks(usual, extension, tmp_path):
    path = run("referencefield", INPUT=winding(), OUTPUT=tmp_path / f"a.{extension}")["OUTPUT"]
    timed = run("projecttrack", INPUT=usual, OUTPUT=tmp_path / f"b.{extension}")["OUTPUT"]
    found, expected = (table(run("projecttrack", INPUT=one)["OUTPUT"]) for one in (timed, usual))
    assert found["time"].tolist() == expected["time"].tolist()
    found, expected = (table(run("projecttrack", INPUT=one)["OUTPUT"]) for one in (path, usual))
    for name in ("distance", "offset", "value", "elevation"):
        assert found[name] == pytest.approx(expected[name], abs=0.02), name
    assert found["line"].tolist() == expected["line"].tolist()
    assert found["time"].tolist() == expected["time"].tolist()
    found, expected = (table(run("werner", INPUT=one)["OUTPUT"]) for one in (path, usual))
    assert len(expected["depth"]) == 2
    for name in ("depth", "distance", "dip"):
        assert found[name] == pytest.approx(expected[name], abs=0.1), name


@pytest.mark.parametrize("extension", LAYER_FORMATS)
def test_bodies(usual, extension, tmp_path):
    shape = "Polygon((1490 -60, 1510 -60, 1510 -900, 1490 -900, 1490 -60))"
    given = dict(INPUT=usual, LINE="007", MODEL=layer("Polygon", "", [shape], susceptibility=[0.1]))
    path = tmp_path / f"a.{extension}"
    if extension == "kml":
        with pytest.raises(QgsProcessingException, match="no place on the Earth"):
            run("sectionlayers", **given, BODIES=path)
        return
    run("sectionlayers", **given, BODIES=path)
    found, expected = (
        table(run("forwardpolygons", INPUT=usual, BODIES=one)["OUTPUT"])["calculated"]
        for one in (path, given["MODEL"])
    )
    assert found == pytest.approx(expected[: len(found)], abs=0.01) and len(found) >= 300


def test_every_other_format_of_qgis_is_refused(tmp_path):
    others = set(QgsVectorFileWriter.supportedFormatExtensions()) - set(LAYER_FORMATS)
    assert len(others) > 3
    for extension in others:
        with pytest.raises(QgsProcessingException, match="gpkg"):
            run("projecttrack", INPUT=dike_line(), OUTPUT=tmp_path / f"a.{extension}")
    assert not list(tmp_path.iterdir())


def test_flatgeobuf_that_another_program_has_sorted(usual, tmp_path):
    saved = run("native:savefeatures", INPUT=usual, OUTPUT=tmp_path / "a.gpkg")["OUTPUT"]
    for name, fields in (("timed", "line,anomaly,time"), ("untimed", "line,anomaly")):
        gdal.VectorTranslate(str(tmp_path / f"{name}.fgb"), saved, options=f"-select {fields}")
    passed_on = run("referencefield", INPUT=tmp_path / "timed.fgb")["OUTPUT"]
    assert table(passed_on)["anomaly"].tolist() == table(usual)["anomaly"].tolist()
    found = table(run("projecttrack", INPUT=tmp_path / "timed.fgb")["OUTPUT"])
    expected = table(run("projecttrack", INPUT=usual)["OUTPUT"])
    for line in ("007", "B"):
        own = [one["value"][one["line"] == line] for one in (found, expected)]
        assert own[0].tolist() == own[1].tolist()
    with pytest.raises(QgsProcessingException, match="order along the lines is lost"):
        run("projecttrack", INPUT=tmp_path / "untimed.fgb")


@pytest.mark.parametrize("name", ["gpkg_lines", "GPKG", "sqlite_a", "-a"])
def test_a_file_may_have_a_name_that_no_table_may(name, tmp_path):
    path = run("werner", INPUT=dike_line(), OUTPUT=tmp_path / f"{name}.gpkg")["OUTPUT"]
    assert table(path)["depth"] == pytest.approx([150], rel=0.01)
    with pytest.raises(QgsProcessingException, match="must start with a letter or a digit"):
        run("werner", INPUT=dike_line(), OUTPUT=f"{tmp_path / 'a.gpkg'}|layername={name}")
