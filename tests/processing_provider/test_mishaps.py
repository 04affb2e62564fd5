"""A full disk, a killed process, too little memory and missing packages."""

import gc
import signal
import subprocess
import time
import weakref

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from lodestone.core.system.packages import how_to_install
from support import (
    Log,
    algorithm,
    dike_line,
    full_disk,
    new_context,
    read_raster,
    run,
    write_raster,
)


def visible(folder):
    return {
        path.name: path.read_bytes() for path in folder.iterdir() if not path.name.startswith(".")
    }


@pytest.mark.parametrize(
    ("name", "source", "output"),
    [
        ("derivative", "GRID", "a.tif"),
        ("projecttrack", "OUTPUT", "a.gpkg"),
        ("projecttrack", "OUTPUT", "a.geojson"),
        ("projecttrack", "OUTPUT", "a.shp"),
    ],
)
def test_full_disk_destroys_nothing(example, tmp_path, name, source, output):
    (tmp_path / output).write_text("earlier")
    size = 150_000 if source == "GRID" else 650_000
    with full_disk(size), pytest.raises(QgsProcessingException, match="write|written"):
        run(name, INPUT=example[source], OUTPUT=tmp_path / output)
    assert [path.name for path in tmp_path.iterdir()] == [output] and visible(tmp_path) == {
        output: b"earlier"
    }


def overwriting(qgis_process, survey, folder, *options):
    """A running `werner` that has begun to write what would replace an earlier file."""
    (folder / "a.gpkg").write_text("earlier")
    program, *rest = qgis_process.command("werner", INPUT=survey, OUTPUT=folder / "a.gpkg")
    child = subprocess.Popen(
        [program, *options, *rest], env=qgis_process.environment, stdout=subprocess.DEVNULL
    )
    while not list(folder.glob(".unfinished-*/a.gpkg")):
        assert child.poll() is None
        time.sleep(0.01)
    return child


def test_killed_process_destroys_nothing(qgis_process, example, tmp_path):
    child = overwriting(qgis_process, example["OUTPUT"], tmp_path)
    child.kill()
    child.wait()
    assert visible(tmp_path) == {"a.gpkg": b"earlier"}


def test_ctrl_c_cancels_a_run_that_shows_no_progress(qgis_process, example, tmp_path):
    child = overwriting(qgis_process, example["OUTPUT"], tmp_path, "--json")
    child.send_signal(signal.SIGINT)
    assert child.wait() > 0
    assert [(p.name, p.read_bytes()) for p in tmp_path.iterdir()] == [("a.gpkg", b"earlier")]


@pytest.mark.parametrize("name", ["basementrelief", "reliefanomaly", "magneticdomains"])
def test_what_needs_the_whole_grid_refuses_at_once(example, name):
    with pytest.raises(
        QgsProcessingException, match=r"needs about \d+ MiB of memory, and MEMORY_LIMIT is 2"
    ):
        run(
            name,
            INPUT=example["GRID"],
            MEMORY_LIMIT=2,
            MAGNETIZATION=1,
            MEAN_DEPTH=200,
            DATE="2020",
        )


def test_provider_loads_without_its_packages_and_needs_no_rasterio(
    qgis_process, tmp_path, monkeypatch
):
    def hide(package):
        (tmp_path / f"{package}.py").write_text(
            f"raise ModuleNotFoundError('hidden', name='{package}')"
        )

    monkeypatch.setitem(qgis_process.environment, "PYTHONPATH", str(tmp_path))
    grid = {
        "INPUT": write_raster(tmp_path / "in.tif", np.ones((20, 20))),
        "HEIGHT": 5,
        "OUTPUT": tmp_path / "out.tif",
    }
    hide("rasterio")
    qgis_process.run("continuegrid", **grid)
    assert read_raster(grid["OUTPUT"]) == pytest.approx(1)
    hide("scipy")
    with pytest.raises(RuntimeError, match="needs the Python package scipy") as error:
        qgis_process.run("continuegrid", **grid)
    assert "Traceback" not in str(error.value)
    assert "OSGeo4W" in how_to_install("scipy", "win32") and "QGIS.app" in how_to_install(
        "scipy", "darwin"
    )


def test_a_run_leaves_no_context_to_the_garbage_collector():
    import processing

    context, parameters = new_context(), {"INPUT": dike_line(), "OUTPUT": "memory:"}
    alive = weakref.ref(context)
    gc.disable()
    try:
        processing.run(algorithm("projecttrack"), parameters, feedback=Log(), context=context)
        del context
        assert alive() is None
    finally:
        gc.enable()
