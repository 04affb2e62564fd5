"""The commands in the docs, run as printed, and what the docs say that they give."""

import re

import numpy as np
import pytest
import tutorials

from lodestone.core.example import example_basin
from lodestone.core.formats.raster import RasterFile
from lodestone.core.grid import sample
from package import ROOT
from support import read_raster, table

pytestmark = pytest.mark.slow


@pytest.fixture
def follow(qgis_process, tmp_path):
    return lambda page: tutorials.follow(page, qgis_process, tmp_path)


def test_airborne(follow, tmp_path):
    follow("airborne")
    sources, bodies = table(tmp_path / "sources.gpkg"), table(tmp_path / "bodies.gpkg")
    assert sources["depth"] == pytest.approx([120, 200, 250, 350] * 7, rel=0.03)
    assert np.isfinite(sources["dip"]).all()
    assert len(bodies["rms"]) == 5 and bodies["rms"][0] < 0.55
    assert np.all(np.abs(400 - bodies["top"] - [120, 200, 250, 350, 250]) < 2 * bodies["top_err"])
    assert bodies["depth"][:3] == pytest.approx([120, 200, 250], rel=0.03)
    assert "residual" in table(tmp_path / "curves.gpkg")["kind"]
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
    along = (forward["distance"] - 6000) / 6000
    assert (
        np.std(forward["residual"] - np.polyval(np.polyfit(along, forward["residual"], 6), along))
        < 1
    )
    line = bodies["trend"][0] * 6000, bodies["base_level"][0]
    assert np.polyfit(along, forward["residual"], 1) == pytest.approx(line, abs=0.1)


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
    found = table(tmp_path / "euler.gpkg")
    sure = np.isin(found["quality"], ["A", "B"])
    truth = sample(RasterFile(tmp_path / "true.tif"), found["x"], found["y"])
    assert sure.sum() > 30 and np.nanmedian(np.abs(found["elevation"] - truth)[sure]) < 25


def test_structural(follow, tmp_path):
    follow("structural")
    found = table(tmp_path / "lineaments.gpkg")
    long = (found["kind"] == "dike") & (found["length"] > 2500)
    true = 400 + 60 - sample(example_basin().basement, found["x"][long], found["y"][long])
    assert long.sum() >= 4 and np.all(
        np.abs(found["depth"][long] - true) < 2 * found["depth_err"][long]
    )
    assert all((tmp_path / name).exists() for name in ("sheet.pdf", "sheet.qgz", "pole.grd.xml"))


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
            target = page.parent / (name or page.name)
            assert target.exists(), f"{page.name}: {name}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in [h.lower().replace(" ", "-") for h in headings]
