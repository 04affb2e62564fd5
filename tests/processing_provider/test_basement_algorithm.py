import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

import onedike
from oracles import random_relief, simple_body
from support import layer, opened, points, read_raster, run, table, write_raster


@pytest.fixture(scope="module")
def basin(plugin, tmp_path_factory):
    folder = tmp_path_factory.mktemp("basin")
    names = {"OUTPUT": "tracks.gpkg", "GRID": "grid.tif", "BASEMENT": "true.tif", "TRUTH": "t.gpkg"}
    made = run("examplesurvey", GROUND=1, **{key: folder / name for key, name in names.items()})
    south = run("native:extractbyexpression", INPUT=made["OUTPUT"], EXPRESSION="$y < 7572100")
    return {**made, "south": south["OUTPUT"]}


def sampled(path, x, y):
    left, width, _, top, _, height = gdal.Open(str(path)).GetGeoTransform()
    return read_raster(path)[((y - top) / height).astype(int), ((x - left) / width).astype(int)]


def test_points_rasters_wells_and_cover(basin, tmp_path):
    x, y = 494_000 + np.array([1500.0, 4500, 7500]), 7_570_000 + np.array([600.0, 1400, 1000])
    ground = write_raster(
        tmp_path / "dem.tif",
        np.full((40, 110), 320.0),
        (493_000, 100, 0, 7_573_000, 0, -100),
        32754,
    )
    wells = points(x, y, "EPSG:32754", cover=320 - sampled(basin["BASEMENT"], x, y))
    outputs = {
        "SURFACE": tmp_path / "s.tif",
        "ERROR": tmp_path / "e.tif",
        "REPORT": tmp_path / "r.html",
    }
    done = run("depthtobasement", INPUT=basin["south"], GROUND=ground, CONTROL=wells, **outputs)
    found = table(done["OUTPUT"])
    true = sampled(basin["BASEMENT"], found["x"], found["y"])
    assert np.median(np.abs(found["elevation"] - true) / (400 - true)) < 0.06
    assert found["depth"] == pytest.approx(400 - found["elevation"])
    assert found["cover"] == pytest.approx(320 - found["elevation"])
    assert np.ptp(np.diff(found["distance"][found["line"] == "L10"])) < 1e-6
    assert sampled(done["SURFACE"], found["x"], found["y"]) == pytest.approx(
        found["elevation"], abs=8
    )
    assert sampled(done["SURFACE"], x, y) == pytest.approx(sampled(basin["BASEMENT"], x, y), abs=5)
    assert sampled(done["ERROR"], x, y).max() < np.median(found["depth_err"])
    assert 0 < done["CONTROL_MISFIT"] < 40 and not done["log"].warnings
    assert "Leave-one-out misfit" in outputs["REPORT"].read_text()


def test_degrees_and_a_memory_limit_give_the_same(basin):
    degrees = run("native:reprojectlayer", INPUT=basin["south"], TARGET_CRS="EPSG:4326")["OUTPUT"]
    plain = table(run("depthtobasement", INPUT=basin["south"])["OUTPUT"])
    done = run("depthtobasement", INPUT=degrees, MEMORY_LIMIT=100, SURFACE="TEMPORARY_OUTPUT")
    found = table(done["OUTPUT"])
    assert found["depth"] == pytest.approx(plain["depth"], rel=0.02)
    assert sampled(done["SURFACE"], found["x"], found["y"]) == pytest.approx(
        found["elevation"], abs=8
    )


@pytest.mark.slow
def test_grid_alone(basin, tmp_path):
    gdal.Translate(str(tmp_path / "a.tif"), basin["GRID"], srcWin=[0, 160, 361, 81])
    done = run("depthtobasement", GRID=tmp_path / "a.tif", HEIGHT=400)
    found = table(done["OUTPUT"])
    true = sampled(basin["BASEMENT"], found["x"], found["y"])
    assert np.median(np.abs(found["elevation"] - true) / (400 - true)) < 0.1
    assert opened(done["OUTPUT"]).crs().authid() == "EPSG:32754" and np.isnan(found["cover"]).all()


def test_eulers_sources_as_control_are_estimates(basin, tmp_path):
    gdal.Translate(str(tmp_path / "a.tif"), basin["GRID"], srcWin=[0, 160, 361, 81])
    sources = run("euler", INPUT=tmp_path / "a.tif", HEIGHT=400, OUTPUT=tmp_path / "e.gpkg")
    done = run("depthtobasement", INPUT=basin["south"], CONTROL=sources["OUTPUT"])
    assert "count as estimates, not as wells" in done["log"]
    assert "spheres or cylinders" not in done["log"]
    found = table(done["OUTPUT"])
    true = sampled(basin["BASEMENT"], found["x"], found["y"])
    assert np.median(np.abs(found["elevation"] - true) / (400 - true)) < 0.1


def test_spheres_make_no_basement(plugin, tmp_path):
    north, east = 50.0 * np.mgrid[50:-50:-1, -50:50]
    places = (-1200, -1100, 200.0), (1300, -900, 260.0), (0, 1200, 320.0)
    values = sum(simple_body(3, east - x, north - y, depth) for x, y, depth in places)
    values += 0.003 * np.ptp(values) * np.random.default_rng(0).normal(size=values.shape)
    grid = write_raster(tmp_path / "a.tif", values, (5e5, 50, 0, 7e6, 0, -50), 32754)
    assert "spheres or cylinders" in run("depthtobasement", GRID=grid, HEIGHT=400)["log"]


def test_ground_that_is_too_high_too_low_or_missing(basin, tmp_path):
    levels = np.tile(np.repeat([984.0, 0.0], 40), (40, 1))
    ground = write_raster(
        tmp_path / "dem.tif", levels, (493_000, 100, 0, 7_573_000, 0, -100), 32754
    )
    done = run("depthtobasement", INPUT=basin["south"], GROUND=ground, ERROR=tmp_path / "e.tif")
    found, said = table(done["OUTPUT"]), " ".join(done["log"].warnings)
    assert "above the sensor" in said and "does not cover" in said and "lowered" in said
    # The interpolated ground swings within three cells of its cliff, between points and cells.
    low = (found["x"] > 497_300) & (found["x"] < 500_800)
    assert np.isnan(found["cover"][(found["x"] < 496_800) | (found["x"] > 501_200)]).all()
    x, y = found["x"][low], found["y"][low]
    miss = np.abs(found["elevation"][low] - sampled(basin["BASEMENT"], x, y))
    assert np.mean(miss < 2 * found["depth_err"][low]) > 0.95
    assert sampled(done["ERROR"], x, y) == pytest.approx(found["depth_err"][low], abs=8)


def test_what_is_missing_is_named(basin):
    with pytest.raises(QgsProcessingException, match="tracks as INPUT, or a GRID"):
        run("depthtobasement")
    with pytest.raises(QgsProcessingException, match="Give the grid's HEIGHT"):
        run("depthtobasement", GRID=basin["GRID"], GROUND=basin["BASEMENT"])
    wells = points(496_000.0, [7_571_000.0], "EPSG:32754", cover=[100])
    with pytest.raises(QgsProcessingException, match="need the GROUND raster"):
        run("depthtobasement", INPUT=basin["south"], CONTROL=wells)


def test_lineaments_follow_the_dikes(basin):
    done = run("werner", INPUT=basin["south"], LINEAMENTS="TEMPORARY_OUTPUT")
    sources, lines, truth = map(table, (done["OUTPUT"], done["LINEAMENTS"], basin["TRUTH"]))
    good = np.flatnonzero(lines["quality"] < "C")
    assert len(good) >= 4 and np.median(lines["true_dip"][good]) > 85
    for i in good:
        near = np.hypot(truth["x"] - lines["x"][i], truth["y"] - lines["y"][i])
        assert near.min() < 150 and lines["depth"][i] == pytest.approx(
            truth["depth"][near.argmin()], rel=0.12
        )
        assert np.sum(sources["lineament"] == lines["lineament"][i]) == lines["n_sources"][i]


@pytest.mark.slow
def test_relief_warns_over_changes_of_rock_and_not_over_relief(basin, tmp_path):
    rock = {"DATE": "2020", "ITERATIONS": 15}
    gdal.Translate(str(tmp_path / "a.tif"), basin["GRID"], xRes=75, yRes=75)
    log = run("basementrelief", INPUT=tmp_path / "a.tif", MEAN_DEPTH=250, MAGNETIZATION=20, **rock)[
        "log"
    ]
    assert any("depthtobasement" in text for text in log.warnings)
    depths = write_raster(
        tmp_path / "d.tif", random_relief(1, 128, share=0.4), (5e5, 250, 0, 7.6e6, 0, -250), 32754
    )
    field = run("reliefanomaly", INPUT=depths, MAGNETIZATION=2, **rock)["OUTPUT"]
    log = run("basementrelief", INPUT=field, MEAN_DEPTH=1000, MAGNETIZATION=2, **rock)["log"]
    assert not any("depthtobasement" in text for text in log.warnings)


def test_ross_sea(data):
    line = np.genfromtxt(data / "lines/ross_sea_403.1.csv", delimiter=",", names=True)
    tracks = points(
        line["x"], line["y"], "EPSG:3031", anomaly=line["anomaly"], elevation=line["elevation"]
    )
    found = table(run("depthtobasement", INPUT=tracks)["OUTPUT"])
    near = np.hypot(found["x"][:, None] - line["x"], found["y"][:, None] - line["y"]).argmin(axis=1)
    miss = np.abs(found["elevation"] - line["seismic_basement"][near])
    assert np.nanmedian(miss / (1000 - line["seismic_basement"][near])) <= 0.2
    assert np.mean((miss < 2 * found["depth_err"])[np.isfinite(miss)]) >= 0.8
    relief = run(
        "basementreliefprofile", INPUT=tracks, DATE="2013", MEAN_DEPTH=5000, MAGNETIZATION=3
    )
    assert any("depthtobasement" in text for text in relief["log"].warnings)


@pytest.mark.parametrize("shape", ["hill", "basin", "rough"])
def test_relief_that_is_recovered_gets_no_warning(shape, tmp_path):
    east, north = np.indices((96, 96)) - 47.5
    bump = 300 * np.exp(-(east**2 + north**2) / 200)
    depth = {"hill": 1000 - bump, "basin": 1000 + bump, "rough": random_relief(2, 96, share=0.3)}[
        shape
    ]
    rock = {"DATE": "2020", "MAGNETIZATION": 2}
    grid = write_raster(tmp_path / "d.tif", depth, (5e5, 250, 0, 7.6e6, 0, -250), 32754)
    field = run("reliefanomaly", INPUT=grid, **rock)["OUTPUT"]
    found = run("basementrelief", INPUT=field, MEAN_DEPTH=float(depth.mean()), **rock)
    assert np.sqrt(np.mean((read_raster(found["OUTPUT"]) / depth - 1) ** 2)) < 0.01
    assert not found["log"].warnings


def test_points_clamped_to_the_seafloor_are_flagged_and_named():
    """The dike's top is 120 m below sea level. East of 1,500 m the water is said to be deeper."""
    x = np.arange(0, 3600, 15.0)
    field = onedike.exact(x) + np.random.default_rng(0).normal(0, 0.05, len(x))
    results = [
        run(
            "depthtobasement",
            INPUT=points(5e5 + x, 1e5, anomaly=field, elevation=0 * x, water_depth=water),
        )
        for water in (0 * x + 20, np.where(x > 1500, 400, 20.0))
    ]
    free, held = (table(result["OUTPUT"]) for result in results)
    assert not free["clamped"].any() and "clamped" not in results[0]["log"]
    moved = held["elevation"] < free["elevation"] - 1e-6
    assert moved.any() and np.array_equal(held["clamped"] == 1, moved)
    assert held["elevation"][moved & (held["distance"] > 1520)] == pytest.approx(-400)
    assert np.all(held["depth_err"][moved] >= (free["elevation"] - held["elevation"])[moved])
    (warning,) = (text for text in results[1]["log"].warnings if "clamped" in text)
    assert f"seafloor at {moved.sum()} of {len(moved)} points" in warning
    assert f"line 1 from {held['distance'][moved][0]:,.0f} to" in warning


def four_lines(basin):
    return run("native:extractbyexpression", INPUT=basin["south"], EXPRESSION="$y < 7570700")[
        "OUTPUT"
    ]


def test_werner_sources_are_taken_in_any_crs_and_may_be_edited(basin, tmp_path):
    tracks = four_lines(basin)
    sources = run("werner", INPUT=tracks, OUTPUT=tmp_path / "s.gpkg")["OUTPUT"]
    plain = table(run("depthtobasement", INPUT=tracks)["OUTPUT"])

    def given(layer):
        return table(run("depthtobasement", INPUT=tracks, SOURCES=layer)["OUTPUT"])

    found = given(run("native:reprojectlayer", INPUT=sources, TARGET_CRS="EPSG:4326")["OUTPUT"])
    for name in ("depth", "depth_err"):
        assert found[name] == pytest.approx(plain[name], rel=1e-5)
    none = run("native:extractbyexpression", INPUT=sources, EXPRESSION="false")["OUTPUT"]
    assert np.median(given(none)["depth_err"]) > np.median(plain["depth_err"])
    moved = run("native:translategeometry", INPUT=sources, DELTA_Y=50_000)["OUTPUT"]
    with pytest.raises(QgsProcessingException, match="lies on a line of its own name"):
        given(moved)
    with pytest.raises(QgsProcessingException, match="lacks the field"):
        given(basin["TRUTH"])


def test_werner_sources_of_another_level_are_shifted(basin, tmp_path):
    tracks = four_lines(basin)
    higher = run("filterprofile", INPUT=tracks, HEIGHT=100, OUTPUT=tmp_path / "h.gpkg")["OUTPUT"]
    sources = run("werner", INPUT=higher, OUTPUT=tmp_path / "s.gpkg")["OUTPUT"]
    plain, same, lower = (
        table(run("depthtobasement", **inputs)["OUTPUT"])["elevation"]
        for inputs in (
            {"INPUT": higher},
            {"INPUT": higher, "SOURCES": sources},
            {"INPUT": tracks, "SOURCES": sources},
        )
    )
    assert same == pytest.approx(plain, abs=0.01)
    assert np.median(lower) == pytest.approx(np.median(plain), abs=30)


def test_faults_and_a_mask_in_another_crs(basin, tmp_path):
    """The mask's second feature is a line that was left with one vertex."""

    def in_degrees(kind, *shapes):
        drawn = layer(kind, "EPSG:32754", shapes)
        return run("native:reprojectlayer", INPUT=drawn, TARGET_CRS="EPSG:4326")["OUTPUT"]

    names = {"FAULTS": "f.gpkg", "SHALLOW": "s.gpkg", "QUALITY": "q.tif", "REPORT": "r.html"}
    done = run(
        "depthtobasement",
        INPUT=basin["south"],
        FAULT_LINES=in_degrees("LineString", "LineString (496000 7569000, 496000 7574000)"),
        MASK=in_degrees(
            "LineString", "LineString (500000 7569000, 500000 7574000)", "LineString (0 7569000)"
        ),
        MASK_DISTANCE=1500,
        **{name: tmp_path / file for name, file in names.items()},
    )
    found, faults = table(done["OUTPUT"]), opened(done["FAULTS"])
    masked = np.abs(found["x"] - 500_000) < 200
    assert set(found["reason"][masked]) == {"masked"} and set(found["quality"][masked]) == {"D"}
    assert np.mean(found["quality"][found["x"] < 497_000] < "D") > 0.8
    grades = sampled(done["QUALITY"], found["x"], found["y"]).astype(int)
    assert np.mean(np.array(list(" ABCD"))[grades] == found["quality"]) > 0.9
    (fault,) = faults.getFeatures()
    assert fault["origin"] == "drawn" and abs((fault["strike"] + 90) % 180 - 90) < 2
    assert fault.geometry().boundingBox().center().x() == pytest.approx(496_000, abs=1)
    assert "the quality is D" in (tmp_path / "r.html").read_text()
