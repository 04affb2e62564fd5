"""Checks that a new algorithm joins by existing: it fails here until `recipes` knows it."""

import gc
import json
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgRunnerTask,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QEventLoop, Qt, QThreadPool

import interface
import reference
from lodestone.processing_provider.compat import ADVANCED
from recipes import NAMES, recipe
from support import Log, algorithm, new_context, run

ROOT = Path(__file__).parents[2]
NUMBERED = [
    "checksurvey",
    "depthtobasement",
    "fitspreading",
    "invertpolygons",
    "levellines",
    "stackprofiles",
]


def as_task(instance, parameters):
    context, log, loop, outcome = new_context(), Log(), QEventLoop(), []
    task = QgsProcessingAlgRunnerTask(instance, parameters, context, log)
    task.executed.connect(lambda *result: (outcome.extend(result), loop.quit()))
    QgsApplication.taskManager().addTask(task)
    loop.exec()
    assert outcome[0], log.lines
    return outcome[1], context, log


def number_outputs(name):
    instance = algorithm(name)
    return {one.name() for one in instance.outputDefinitions() if one.type() == "outputNumber"}


def check_declared_outputs(instance, results):
    """QGIS shows a numpy scalar as nothing. A number that does not apply is None."""
    for output in instance.outputDefinitions():
        allowed = (float, int, type(None)) if output.type() == "outputNumber" else (str,)
        assert type(results[output.name()]) in allowed, output.name()
        assert results[output.name()] == results[output.name()] != "", output.name()


@pytest.mark.parametrize("runs", [1, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", NAMES)
def test_runs_as_toolbox_tasks(name, runs, example, tmp_path):
    """The second run on a reused Qt thread is where pyproj 3.7 crashes."""
    parameters = recipe(name, example, tmp_path)
    instance = algorithm(name)
    for output in instance.destinationParameterDefinitions():
        layer = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", QgsProject.instance())
        parameters[output.name()] = (
            "TEMPORARY_OUTPUT" if output.type() == "fileDestination" else layer
        )
    gc.collect()  # or a worker would free what earlier tests left
    for _ in range(runs):
        QgsCoordinateReferenceSystem.invalidateCache()  # so that the run is the first to need each
        instance = algorithm(name)
        results, context, log = as_task(instance, parameters)
        check_declared_outputs(instance, results)
    layers = [
        QgsProcessingUtils.mapLayerFromString(s, context)
        for s in context.layersToLoadOnCompletion()
    ]
    systems = [loaded.crs().toWkt() for loaded in layers]
    # Ending Qt's idle threads takes with it any CRS that one of them made.
    getattr(QgsApplication.taskManager(), "threadPool", QThreadPool.globalInstance)().waitForDone()
    assert [loaded.crs().toWkt() for loaded in layers] == systems
    for source, details in context.layersToLoadOnCompletion().items():
        loaded = QgsProcessingUtils.mapLayerFromString(source, context)
        details.postProcessor().postProcessLayer(loaded, context, log)
        assert loaded.isValid() and details.name
        if hasattr(loaded, "fields"):
            assert any(field.alias() for field in loaded.fields())
        else:
            classes = re.search("quality|number", loaded.bandName(1).lower())
            assert loaded.renderer().type() == ("paletted" if classes else "singlebandpseudocolor")


@pytest.mark.slow
@pytest.mark.parametrize("name", NUMBERED)
def test_number_outputs_reach_the_command_line(name, example, qgis_process, tmp_path):
    assert [one for one in NAMES if number_outputs(one)] == NUMBERED
    parameters = recipe(name, example, tmp_path)
    if name == "levellines":
        parameters["INPUT"] = run("examplesurvey", GROUND=2)["OUTPUT"]
    elif name == "depthtobasement":
        parameters["CONTROL"] = example["TRUTH"]
    for key, value in parameters.items():
        if hasattr(value, "getFeatures"):
            path = tmp_path / f"{key}.gpkg"
            parameters[key] = run("native:savefeatures", INPUT=value, OUTPUT=path)["OUTPUT"]
    log = qgis_process.run(name, **parameters, OUTPUT=tmp_path / "a.gpkg")
    assert number_outputs(name) <= set(re.findall(r"(?m)^(\w+):\t-?\d[\d.e-]*$", log))


@pytest.mark.parametrize("name", NAMES)
def test_dialog_is_fit_for_a_newcomer(name):
    instance = algorithm(name)
    assert len(instance.paragraphs()) >= 2
    inputs = [p for p in instance.parameterDefinitions() if not p.isDestination()]
    assert len([p for p in inputs if not p.flags() & ADVANCED]) <= 18
    needed = [not p.checkValueIsAcceptable(None) and p.defaultValue() is None for p in inputs]
    assert needed == sorted(needed, reverse=True)
    for parameter in inputs:
        if parameter.type() == "number" and parameter.dataType() != type(parameter).Integer:
            assert re.search(r"\(.+\)|value|order", parameter.description().lower()), (
                parameter.name()
            )


def test_reference_page_is_current(plugin):
    assert reference.PAGE.read_text() == reference.page(plugin.provider), "run `make reference`"


def test_released_names_still_work(plugin):
    released, now = json.loads(interface.RECORD.read_text()), interface.current(plugin.provider)
    assert not interface.breaks(released, now)
    assert now == released, "run `make reference`"


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("werner", lambda names: names[1:]),
        ("werner MODEL options", lambda names: names[::-1]),
        ("werner OUTPUT fields", lambda names: names[:-1]),
        ("werner required", lambda names: [*names, "DATE"]),
        ("core.werner.deconvolve arguments", lambda names: ["first", *names]),
    ],
)
def test_a_break_is_noticed(key, change):
    released = json.loads(interface.RECORD.read_text())
    assert interface.breaks(released, {**released, key: change(released[key])}) == [key]


def test_unloads_and_loads_again(plugin):
    registry = QgsApplication.processingRegistry()
    plugin.unload()
    assert registry.providerById("lodestone") is None
    plugin.initProcessing()
    plugin.initGui()
    names = {a.name() for a in registry.providerById("lodestone").algorithms()}
    assert names >= set(NAMES) and len(names) == len(NAMES) + len(
        list(ROOT.glob("*/models/*.model3"))
    )


def test_no_provider_that_python_has_seen_ends_on_a_worker(tmp_path, monkeypatch):
    """PyQt would hear of it late, and call the next raster's provider deleted."""
    ended, provider_of = [], QgsRasterLayer.dataProvider

    def watched(layer):
        provider = provider_of(layer)
        provider.destroyed.connect(
            lambda: ended.append(threading.get_ident()), Qt.ConnectionType.DirectConnection
        )
        return provider

    monkeypatch.setattr(QgsRasterLayer, "dataProvider", watched)
    files = {"GRID": str(tmp_path / "a.tif"), "BASEMENT": str(tmp_path / "b.tif")}
    as_task(algorithm("examplesurvey"), {"GROUND": 1, "OUTPUT": "TEMPORARY_OUTPUT", **files})
    as_task(algorithm("derivative"), {"INPUT": files["GRID"], "OUTPUT": str(tmp_path / "c.tif")})
    assert set(ended) == {threading.get_ident()}
    assert sorted(path.stem for path in tmp_path.glob("*.qml")) == ["a", "b", "c"]


def test_script_that_waits_for_its_own_thread_is_not_held_up():
    """The main thread answers no events while it waits."""
    with ThreadPoolExecutor(1) as pool:
        crs = pool.submit(lambda: run("examplesurvey")["OUTPUT"].crs().authid()).result(20)
    assert crs == "EPSG:32754"
