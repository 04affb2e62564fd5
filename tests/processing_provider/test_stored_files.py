"""What earlier releases wrote still opens whole, and gives what it gave."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsProcessingModelAlgorithm

import onedike
from support import run, table


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).parents[1] / "fixtures/0.1.0", tmp_path / "stored")


@pytest.fixture
def line(example):
    picked = run("native:extractbyexpression", INPUT=example["OUTPUT"], EXPRESSION="line = 'L10'")
    return picked["OUTPUT"]


def test_body_layer_gives_the_same_field(stored, line):
    found = table(run("forwardpolygons", INPUT=line, BODIES=stored / "bodies.gpkg")["OUTPUT"])
    released = [-55.2168, -55.0839, -48.9561, -66.2089, 94.9336, 104.4201, 100.2811]
    assert found["calculated"][::200] == pytest.approx(released, abs=1e-3)


@pytest.mark.parametrize("start", ["BODIES", "SOURCES"])
def test_layers_start_an_inversion(stored, line, start):
    layer = {start: stored / f"{start.lower()}.gpkg"}
    bodies = table(run("invertpolygons", INPUT=line, ADD_CORNERS=0, **layer)["OUTPUT"])
    # A dike cuts the block, which sources make into two bodies.
    assert len(bodies["rms"]) == {"BODIES": 4, "SOURCES": 5}[start] and bodies["rms"][0] < 1
    assert table(stored / "bodies.gpkg").keys() - {"fid"} <= bodies.keys()


def test_model_runs(stored, line, qgis_process, tmp_path):
    model, path = QgsProcessingModelAlgorithm(), str(stored / "survey_to_bodies.model3")
    assert model.fromFile(path) and model.validate()[0]
    for step in model.childAlgorithms().values():
        known = {parameter.name() for parameter in step.algorithm().parameterDefinitions()}
        assert step.parameterSources().keys() <= known
    points = table(run("referencefield", INPUT=line)["OUTPUT"])
    rows = [points["x"], points["y"], points["elevation"], points["igrf"] + points["anomaly"]]
    survey = tmp_path / "survey.csv"
    np.savetxt(survey, np.transpose(rows), "%.3f", ",", header="x,y,alt,tmi", comments="")
    outputs = {
        output.name(): tmp_path / f"{output.description()}.{output.defaultFileExtension()}"
        for output in model.destinationParameterDefinitions()
    }
    qgis_process.run(path, INPUT=survey, CRS="EPSG:32754", DATE="2020-01-01", **outputs)
    assert table(tmp_path / "Sources.gpkg")["depth"] == pytest.approx(
        table(stored / "sources.gpkg")["depth"], rel=0.03
    )


@pytest.fixture
def second(tmp_path):
    return shutil.copytree(Path(__file__).parents[1] / "fixtures/0.2.0", tmp_path / "second")


@pytest.mark.parametrize(
    ("name", "held"),
    [("derivative", "vertical derivative"), ("continued", "60 m up"), ("pole", "to the pole")],
)
def test_grids_from_before_the_record_are_known_by_their_tags(second, name, held):
    found = run("euler", INPUT=second / f"{name}.tif")
    assert held in found["log"]
    assert np.median(table(found["OUTPUT"])["depth"]) == pytest.approx(onedike.DEPTH, rel=0.1)


def test_an_earlier_edge_map_is_no_total_field(second):
    with pytest.raises(QgsProcessingException, match="holds the tilt angle"):
        run("euler", INPUT=second / "tilt.tif")


def test_the_basement_of_an_earlier_relief_profile_is_not_taken_for_the_sensor(second):
    found = run("werner", INPUT=second / "relief.gpkg")
    assert "No sensor elevation is known" in found["log"]
    assert table(found["OUTPUT"])["depth"].min() == pytest.approx(onedike.DEPTH, rel=0.05)


def test_bodies_of_the_second_release_and_their_footprints(second):
    found = run("forwardpolygons", INPUT=onedike.tracks(), BODIES=second / "bodies.gpkg")
    assert np.std(table(found["OUTPUT"])["residual"]) < 0.3
    with pytest.raises(QgsProcessingException, match="footprints of bodies on the map"):
        run("forwardpolygons", INPUT=onedike.tracks(), BODIES=second / "footprints.gpkg")
