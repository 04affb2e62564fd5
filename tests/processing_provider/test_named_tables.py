"""Replacing one table of a GeoPackage that holds others."""

import re
import sqlite3
import subprocess
import time
from contextlib import closing, suppress
from pathlib import Path

import pytest
from osgeo_utils.samples import validate_gpkg
from qgis.core import QgsProcessingException

from lodestone.processing_provider.outputs import results
from support import dike_line, full_disk, opened, run


def contents(path):
    with closing(sqlite3.connect(path)) as file:
        assert file.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        names = file.execute("SELECT table_name FROM gpkg_contents").fetchall()
        return {
            name: file.execute(f'SELECT * FROM "{name}"').fetchall()
            for (name,) in names
            if name != "layer_styles"
        }


@pytest.fixture
def project(tmp_path):
    path = tmp_path / "project.gpkg"
    for name in ("kept", "result"):
        run("projecttrack", INPUT=dike_line(), OUTPUT=f"{path}|layername={name}")
    return path


def test_the_file_is_valid_with_times_in_the_new_table(project, example):
    before, target = contents(project), f"{project}|layername=result"
    run("referencefield", INPUT=example["OUTPUT"], OUTPUT=target)
    validate_gpkg.check(str(project), abort_at_first_error=True)
    assert contents(project).keys() == before.keys() and contents(project)["kept"] == before["kept"]
    with (
        closing(sqlite3.connect(project)) as new,
        closing(sqlite3.connect(example["OUTPUT"])) as old,
    ):
        times = new.execute("SELECT time FROM result").fetchall()
        assert times == old.execute("SELECT time FROM tracks").fetchall() and len(set(times)) > 100


@pytest.mark.parametrize("size", [250_000, 500_000, 900_000])
def test_a_full_disk_keeps_the_old_table(project, example, monkeypatch, size):
    """The disk fills only once the result is made."""
    before = contents(project)
    monkeypatch.setattr(results, "put_table", full_disk(size)(results.put_table))
    with pytest.raises(QgsProcessingException, match="Cannot write OUTPUT") as error:
        run("referencefield", INPUT=example["OUTPUT"], OUTPUT=f"{project}|layername=result")
    assert contents(project) == before
    validate_gpkg.check(str(project), abort_at_first_error=True)
    rescued = re.search(r"The new result is (\S+\.gpkg)", str(error.value))[1]
    assert opened(rescued).featureCount() == opened(example["OUTPUT"]).featureCount()


@pytest.mark.slow
def test_a_kill_while_the_table_is_written_keeps_the_old_one(project, example, qgis_process):
    before = contents(project)
    command = qgis_process.command(
        "projecttrack", INPUT=example["OUTPUT"], SPACING=1, OUTPUT=f"{project}|layername=result"
    )
    child = subprocess.Popen(command, env=qgis_process.environment, stdout=subprocess.DEVNULL)

    def size():
        total = 0
        for ending in ("", "-wal"):
            with suppress(OSError):
                total += Path(f"{project}{ending}").stat().st_size
        return total

    start = size()
    while size() < start + 1e6:
        assert child.poll() is None
        time.sleep(0.002)
    child.kill()
    child.wait()
    assert contents(project) == before


def test_our_style_is_replaced_and_the_users_is_kept(project):
    def styles():
        with closing(sqlite3.connect(project)) as file:
            query = "SELECT description, styleQML FROM layer_styles WHERE f_table_name = 'result'"
            return file.execute(query).fetchall()

    target = f"{project}|layername=result"
    run("werner", INPUT=dike_line(), OUTPUT=target)
    assert len(styles()) == 1 and "RuleRenderer" in styles()[0][1]
    opened(target).saveStyleToDatabase("mine", "", True, "")
    before = styles()
    assert "another style" in run("projecttrack", INPUT=dike_line(), OUTPUT=target)["log"]
    assert styles() == before
