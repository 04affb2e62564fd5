"""The commands in the docs, run as printed, and what the docs say that they give."""

import re
import shlex
import subprocess

import numpy as np
import pytest

from lodestone.core.example import example_basin
from lodestone.core.formats.raster import RasterFile
from lodestone.core.grid import sample
from package import ROOT
from support import read_raster, table


def blocks(page, language):
    text = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.fixture
def follow(qgis_process, tmp_path):
    def commands_of(page):
        for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
            program, *arguments = shlex.split(line)
            assert program == "qgis_process"
            done = subprocess.run(
                [qgis_process.program, *arguments],
                env=qgis_process.environment,
                cwd=tmp_path,
                capture_output=True,
                text=True,
            )
            assert done.returncode == 0, done.stdout + done.stderr

    return commands_of


def test_airborne(follow, tmp_path):
    follow("airborne")
    sources, bodies = table(tmp_path / "sources.gpkg"), table(tmp_path / "bodies.gpkg")
    assert sources["depth"] == pytest.approx([120, 200, 250, 350] * 7, rel=0.03)
    assert np.isfinite(sources["dip"]).all()
    assert len(bodies["rms"]) == 4 and bodies["rms"][0] < 1
    assert 400 - bodies["top"] == pytest.approx([120, 200, 250, 350], rel=0.3)
    assert bodies["susceptibility"][2] == pytest.approx(0.012, rel=0.05)
    assert np.sum(table(tmp_path / "lineaments.gpkg")["length"] > 3000) == 5
    levelled, true = table(tmp_path / "levelled.gpkg"), example_basin(0, raw=True)
    truth = sample(true.grid, levelled["x"], levelled["y"])
    assert (
        np.nanstd(levelled["anomaly"] - truth) > 6 and np.nanstd(levelled["levelled"] - truth) < 3
    )
    x, y = true.grid.frame.to_map(*np.mgrid[10:230:10, 10:350:10].reshape(2, -1))
    grid, basement, level = (
        sample(RasterFile(tmp_path / f"{name}.tif"), x, y) for name in ("grid", "basement", "level")
    )
    assert np.std(grid - sample(true.grid, x, y)) < 3 and 0.7 < level.std() / grid.std() < 0.95
    assert np.median(np.abs(basement - sample(true.basement, x, y))) < 20
    forward = table(tmp_path / "calculated.gpkg")
    regional = bodies["base_level"][0] + bodies["trend"][0] * (forward["distance"] - 6000)
    assert np.std(forward["residual"] - regional) < 1


def test_marine(follow, tmp_path):
    follow("marine")
    assert table(tmp_path / "eltanin.gpkg")["distance"][[0, -1]] == pytest.approx([-945e3, 0])
    rates = table(tmp_path / "rates.csv")
    assert rates["half_rate"] == pytest.approx([40, 40], rel=0.01)
    model, deskewed = table(tmp_path / "model.gpkg"), table(tmp_path / "deskewed.gpkg")
    polarity = np.interp(deskewed["x"], model["x"], model["polarity"])
    skewed, straight = (np.corrcoef(deskewed[n], polarity)[0, 1] for n in ("value", "filtered"))
    assert straight > max(skewed, 0.7)


def test_grids(follow, tmp_path):
    follow("grids")
    dike = (60, 1800 // 25)
    assert read_raster(tmp_path / "tilt.tif")[dike] > 80
    assert read_raster(tmp_path / "depth.tif")[dike] == pytest.approx(120, rel=0.05)
    assert len(table(tmp_path / "domains.gpkg")["domain"])


def test_core_examples(capsys, example, tmp_path, monkeypatch):
    profile, survey, gridding = blocks("architecture", "python")
    exec(profile, names := {})
    assert profile.endswith(f"# {capsys.readouterr().out}")
    tracks = table(example["OUTPUT"])
    rows = np.column_stack([tracks["x"], tracks["y"], tracks["anomaly"]])
    monkeypatch.chdir(tmp_path)
    np.savetxt("survey.csv", rows, "%.3f", ",", header="# EPSG:32754\nx,y,anomaly", comments="")
    exec(survey, names)
    assert 120 < np.nanmedian(names["depth"]) < 350
    exec(gridding, names)
    assert np.nanmax(names["grid"].values) == pytest.approx(tracks["anomaly"].max(), rel=0.2)


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
            target = page.parent / (name or page.name)
            assert target.exists(), f"{page.name}: {name}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in [h.lower().replace(" ", "-") for h in headings]
