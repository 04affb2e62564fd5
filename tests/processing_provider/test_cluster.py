"""Algorithms on a Dask cluster of two workers."""

import sys
from contextlib import closing

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from clusters import LocalCluster
from oracles import smooth_field
from support import Log, read_raster, run, table, write_raster

pytestmark = pytest.mark.slow


@pytest.fixture
def cluster(tmp_path):
    with closing(LocalCluster(tmp_path)) as local:
        local.add_worker()
        local.add_worker()
        yield local.ready(), local.workers


def killing(worker, at):
    log = Log()
    log.progressChanged.connect(lambda percent: percent > at and worker.kill())
    return log


def test_lines_give_the_same_when_a_worker_is_killed(cluster, example):
    address, workers = cluster
    local = table(run("werner", INPUT=example["OUTPUT"])["OUTPUT"])
    remote = table(
        run("werner", killing(workers[0], 20), INPUT=example["OUTPUT"], SCHEDULER=address)["OUTPUT"]
    )
    assert workers[0].wait(5) < 0 and remote["depth"] == pytest.approx(local["depth"], rel=1e-6)


def test_basement_gives_the_same(cluster, example):
    local, remote = (
        table(run("depthtobasement", INPUT=example["OUTPUT"], SCHEDULER=address)["OUTPUT"])
        for address in (None, cluster[0])
    )
    assert remote["depth"] == pytest.approx(local["depth"], rel=1e-6)


def test_levelling_and_gridding_give_the_same(cluster, example, tmp_path):
    results = []
    for number, address in enumerate((None, cluster[0])):
        settings = {"INPUT": example["OUTPUT"], "SCHEDULER": address}
        grid = run("gridlines", **settings, OUTPUT=tmp_path / f"{number}.tif")["OUTPUT"]
        lines = table(run("levellines", **settings)["OUTPUT"])["levelled"]
        results.append(np.append(read_raster(grid), lines))
    np.testing.assert_allclose(*results, atol=1e-3)


def test_tiles_give_the_same_when_a_worker_is_killed(cluster, tmp_path):
    address, workers = cluster
    values = smooth_field(np.random.default_rng(0), (900, 700), 30)
    values[200:300, 100:250] = np.nan
    grid = {"INPUT": write_raster(tmp_path / "in.tif", values), "HEIGHT": 200}
    local = read_raster(run("continuegrid", **grid)["OUTPUT"])
    for log in (None, killing(workers[1], 40)):
        np.testing.assert_array_equal(
            read_raster(
                run("continuegrid", log, **grid, SCHEDULER=address, MEMORY_LIMIT=2)["OUTPUT"]
            ),
            local,
        )
    assert workers[1].wait(5) < 0


def test_without_dask_the_message_says_how_to_get_it(example, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(
        QgsProcessingException, match="needs the Python package distributed.*apt install"
    ):
        run("werner", INPUT=example["OUTPUT"], SCHEDULER="tcp://127.0.0.1:1")
