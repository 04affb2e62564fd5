"""A field day in the toolbox: many files, base stations, checks, stacked profiles and the model."""

import sys
from dataclasses import replace

import fieldfiles
import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException, QgsVectorLayer

from fieldday import WALKED, Site
from support import algorithm, new_context, opened, points, read_raster, run, table, write_raster

PLAN = replace(WALKED, lines=16, length=16.0)


def stamp(seconds):
    return (np.asarray(seconds) * 1000).round().astype("M8[ms]").astype(str)


@pytest.fixture(scope="module")
def day(plugin, tmp_path_factory):
    """A folder with a file for each day, whose line numbers both start at 0, and a base station."""
    folder, site = tmp_path_factory.mktemp("day"), Site(1, PLAN)
    survey = site.survey()
    (folder / "raw").mkdir()
    for number in (0, 1):
        own = {name: column[survey["day"] == number] for name, column in survey.items()}
        line = own["line"].astype(int) % 8
        rows = zip(line, own["east"], own["north"], stamp(own["time"]), own["value"])
        text = "".join(f"{n},{x:.3f},{y:.3f},{t},{v:.3f}\n" for n, x, y, t, v in rows)
        (folder / f"raw/day{number + 9}.csv").write_text("line,x,y,time,mag\n" + text)
    time, reading = site.base_station(survey)
    days = stamp(time + 7200).astype("M8[s]").tolist()
    text = "".join(f"*  0 {t:%j %H%M%S} 1 {10 * f:.0f}\n" for t, f in zip(days, reading))
    (folder / "raw/base.stn").write_text(text)
    return folder, site, survey


@pytest.fixture(scope="module")
def imported(day):
    return run("importsurvey", INPUT=day[0] / "raw", CRS="EPSG:32632", OUTPUT=day[0] / "all.gpkg")


def test_a_folder_is_one_layer_with_the_source_of_each_point(day, imported):
    found, survey = table(imported["OUTPUT"]), day[2]
    assert list(found["source"]) == [f"day{number + 9}.csv" for number in survey["day"]]
    assert len(set(found["line"])) == PLAN.lines
    assert any("base.stn is skipped" in text for text in imported["log"].warnings)
    for given in (
        {"INPUT": day[0] / "raw/DAY*.csv"},
        {"FILES": [str(day[0] / f"raw/day{number}.csv") for number in (9, 10)]},
    ):
        again = table(run("importsurvey", CRS="EPSG:32632", **given)["OUTPUT"])
        assert np.array_equal(again["x"], found["x"])
    with pytest.raises(QgsProcessingException, match="would overwrite"):
        run("importsurvey", INPUT=day[0] / "raw", OUTPUT=day[0] / "raw/day9.csv")
    with pytest.raises(QgsProcessingException, match="Give a survey file"):
        run("importsurvey")


def test_the_order_of_the_dates_is_shared_among_the_files(tmp_path):
    for day in (12, 13):
        rows = "".join(f"{day}/05/2024,9.{i},50,49000.5\n" for i in range(3))
        (tmp_path / f"{day}.csv").write_text("date,lon,lat,tmi\n" + rows)
    assert "Dates: 2024-05-12" in run("importsurvey", INPUT=tmp_path)["SUMMARY"]


def test_all_sheets_with_different_columns_and_systems(tmp_path):
    sheets = {
        "north": [
            ["lon", "lat", "tmi", "Note"],
            [9, 50, 49_000.5, "a"],
            [9.001, 50, 49_001.5, "b"],
        ],
        "costs": [["item", "price", "count"], ["fuel", 3, 4], ["food", 5, 6]],
        "south": [
            ["EPSG:32632"],
            ["easting", "northing", "mag", "note", "sats"],
            *([500_000 + step, 5_500_000, 49_002.5, 7, 9] for step in (0, 50)),
        ],
    }
    (tmp_path / "a.xlsx").write_bytes(fieldfiles.workbook(sheets))
    found = table(run("importsurvey", INPUT=tmp_path / "a.xlsx", MEMBER="*")["OUTPUT"])
    assert list(found["source"]) == ["a.xlsx: north"] * 2 + ["a.xlsx: south"] * 2
    assert found["x"][2] == pytest.approx(9) and found["y"][2] == pytest.approx(49.6525, abs=1e-3)
    assert list(found["Note"]) == ["a", "b", "7", "7"] and np.isnan(found["sats"][0])


@pytest.mark.skipif(sys.version_info < (3, 11), reason="python-gdb does not run on this Python")
def test_a_geosoft_database(data):
    path = data / "lines/test_database.gdb"
    result = run("importsurvey", INPUT=path, VALUE_COLUMN="dx", ELEVATION_COLUMN="none")
    found = table(result["OUTPUT"])
    assert set(found["line"]) == {"D2", "D578625", "Dwonk", "P3", "Some_line"}
    assert (found["x"][0], found["y"][0]) == (578_625, 7_773_625)
    assert found["anomaly"][0] == found["vector_1"][0] == pytest.approx(-0.0127747)
    assert "Corrego Alegre" in opened(result["OUTPUT"]).crs().description()
    assert np.nanmin(found["vector_2"]) > -1e6


def test_raw_files_are_corrected_with_a_field_for_each_correction(day, imported):
    base, survey = str(day[0] / "raw/base.stn"), day[2]
    given = {"INPUT": imported["OUTPUT"], "BASE_STATION": base}
    check = algorithm("levellines").checkParameterValues(
        {**given, "OUTPUT": "memory:"}, new_context()
    )
    assert check[0]
    result = run("levellines", **given)
    found = table(result["OUTPUT"])
    assert any("-2 h is added" in text for text in result["log"].warnings)
    kept = np.isfinite(found["levelled"])
    parts = [column for name, column in found.items() if name.endswith("_correction")]
    assert len(parts) == 7
    assert (found["total_field"] + sum(parts))[kept] == pytest.approx(found["levelled"][kept])
    assert np.std((found["levelled"] - survey["true"])[kept]) < 1.5
    assert set(found["rejected"][~kept]) == {"turn", "hovering", "lag", "dropout or bad fix"}
    assert not any(found["rejected"][kept])


def test_a_base_file_with_a_title_that_was_added_as_a_layer(tmp_path):
    seconds = np.arange(0, 200.0)
    rows = (f"{t},{49_000 + s / 10}" for t, s in zip(stamp(1.7e9 + seconds), seconds))
    (tmp_path / "base.csv").write_text("By the gate\n\ntime,total_field\n" + "\n".join(rows))
    survey = points(
        5e5 + seconds, 0, mag=49_500 + seconds / 10, time=stamp(1.7e9 + seconds).tolist()
    )
    base = QgsVectorLayer(str(tmp_path / "base.csv"), "base", "ogr")
    found = table(run("levellines", INPUT=survey, BASE_STATION=base)["OUTPUT"])
    assert np.ptp(found["levelled"]) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("form", ["plain", "title", "degrees", "layer", "feet"])
def test_a_table_of_wells_is_placed_by_its_columns(example, tmp_path, form):
    tracks = table(example["OUTPUT"])
    x, y, depths = tracks["x"][[300, 1500]], tracks["y"][[300, 1500]], [180, 230]
    wells = points(x, y, "EPSG:32754", depth=depths)
    head = {"title": "Wells that reach basement\n\n"}.get(form, "") + "name,x,y,depth\n"
    if form == "feet":
        head, depths = "name,x,y,Basement depth (ft)\n", np.array(depths) / 0.3048
    if form == "degrees":
        moved = table(run("native:reprojectlayer", INPUT=wells, TARGET_CRS="EPSG:4326")["OUTPUT"])
        x, y, head = moved["x"], moved["y"], "name,lon,lat,depth\n"
    path = tmp_path / "wells.csv"
    path.write_text(head + "".join(f"W,{a:.9f},{b:.9f},{d}\n" for a, b, d in zip(x, y, depths)))
    if form == "layer":
        path = run("native:savefeatures", INPUT=path, OUTPUT=tmp_path / "wells.gpkg")["OUTPUT"]
    one, other = (
        table(run("depthtobasement", INPUT=example["OUTPUT"], CONTROL=control)["OUTPUT"])["depth"]
        for control in (wells, path)
    )
    assert other == pytest.approx(one, abs=0.1)


def lines_with_faults():
    """Twelve lines 10 m apart at 5 m/s, of which several have one fault each. Line 9 is missing."""
    random, index = np.random.default_rng(0), np.arange(400)
    parts, clock = [], 1.7e9
    for line in (*range(9), 10, 11, 12):
        value = 49_000 + 20 * np.sin(index / 40) + random.normal(0, 1.0 if line == 1 else 0.1, 400)
        value[[100, 250]] += 60 * (line == 2)
        time = clock + index * (0.05 if line == 4 else 0.1)
        kept, clock = (index < 200) | (index >= 240) | (line != 3), time[-1] + 5
        height = np.where((line == 5) & (index > 300), 55.0, 30.0)
        columns = np.broadcast_arrays(line, 5e5 + index / 2, 10.0 * line, value, time, height)
        parts.append(np.array(columns)[:, kept])
    line, x, y, value, time, height = np.hstack(parts)
    seconds = np.arange(time[0] - 100, time[-1] + 100)
    storm = 15 * np.exp(-(((seconds - time[line == 6].mean()) / 3) ** 2))
    base = points(0, 0 * seconds, time=stamp(seconds).tolist(), base=49_000 + storm)
    fields = {"mag": value, "time": stamp(time).tolist(), "radar_alt_ft": height / 0.3048}
    return points(x, y, line=line, **fields), base


def test_checksurvey_finds_each_fault_on_its_own_line(tmp_path):
    survey, base = lines_with_faults()
    outputs = {"FLAGGED": "TEMPORARY_OUTPUT", "REPORT": tmp_path / "r.html"}
    result = run("checksurvey", INPUT=survey, BASE_STATION=base, CHORD=20, **outputs)
    lines, flagged = table(result["OUTPUT"]), table(result["FLAGGED"])
    assert [text or "" for text in lines["failed"]] == [
        *("", "noise", "spikes", "gaps", "speed", "clearance", "base station", ""),
        *("spacing", "spacing", "", ""),
    ]
    assert result["FAILED"] == 8 and list(lines["passed"]).count(1) == 4
    assert lines["noise"][:2] == pytest.approx([0.1, 1], rel=0.15)
    assert lines["speed"][3:5] == pytest.approx([5, 10], rel=0.01)
    assert (lines["longest_gap"][3], lines["max_clearance"][5]) == pytest.approx(
        (20.5, 55), rel=0.01
    )
    assert (lines["spacing"][8], lines["base_activity"][6]) == pytest.approx((20, 15), rel=0.05)
    assert flagged["x"][flagged["fault"] == "spike"] == pytest.approx([500_050, 500_125], abs=0.01)
    assert "Noise: 1 line (1)" in (tmp_path / "r.html").read_text()
    loose = {"MAX_NOISE": 2, "MAX_SPIKES": 2, "MAX_GAP": 30, "MAX_SPEED": 12, "MAX_SPACING": 25}
    assert run("checksurvey", INPUT=survey, MAX_CLEARANCE=60, **loose)["FAILED"] == 0
    assert run("checksurvey", INPUT=survey, MIN_SPEED=9, MAX_CLEARANCE=60, **loose)["FAILED"] == 11


def test_stacked_profiles_have_their_highs_on_one_side_and_to_scale():
    along = np.arange(0, 200.0)
    value = 50 * np.sin(2 * np.pi * along / 100)
    x, y = 5e5 + np.append(along, along[::-1]), np.repeat([0.0, 40], 200)
    survey = points(x, y, line=y, mag=np.append(value, value[::-1]))
    curves = opened(run("stackprofiles", INPUT=survey, SCALE=5, BASE_LEVEL=0)["OUTPUT"])
    for feature, north in zip(curves.getFeatures(), (0, 40)):
        east, drawn = np.array([(p.x(), p.y()) for p in feature.geometry().vertices()]).T
        assert drawn - north == pytest.approx(10 * np.sin(2 * np.pi * (east - 5e5) / 100), abs=0.02)
    result = run("stackprofiles", INPUT=survey, FILL=True)
    shapes = [feature.geometry() for feature in opened(result["OUTPUT"]).getFeatures()]
    area = 2 * 50 / result["SCALE_USED"] * 100 / np.pi
    assert [shape.area() for shape in shapes] == pytest.approx([area] * 4, rel=0.01)
    assert all(shape.isGeosValid() for shape in shapes)
    assert list(table(result["OUTPUT"])["polarity"]) == [1, -1, 1, -1]


def test_a_grid_in_another_crs_with_an_extent_or_on_the_cells_of_another(tmp_path):
    x, y = (a.ravel() for a in np.meshgrid(np.arange(0, 600, 5.0), np.arange(0, 600, 50.0)))
    survey = points(5e5 + x, 1e5 + y, line=y, mag=0.1 * x - 0.2 * y)

    def grid(**given):
        path = run("gridlines", INPUT=survey, **given)["OUTPUT"]
        return read_raster(path), gdal.Open(str(path)).GetGeoTransform(), path

    values, transform, _ = grid(EXTENT="500103,500303,100100,100200", CELL_SIZE=20)
    assert values.shape == (5, 10) and transform == (500_103, 20, 0, 100_200, 0, -20)
    assert values[0, 0] == pytest.approx(11.3 - 38, abs=0.1)
    other = write_raster(tmp_path / "a.tif", np.ones((9, 9)), (499_007, 30, 0, 101_001, 0, -25))
    values, (west, across, _, north, _, down), _ = grid(SNAP=other)
    assert (across, down, (west - 499_007) % 30, (north - 101_001) % 25) == (30, -25, 0, 0)
    expected = 0.1 * (west + 5.5 * 30 - 5e5) - 0.2 * (north - 5.5 * 25 - 1e5)
    assert values[5, 5] == pytest.approx(expected, abs=0.1)
    path = grid(CRS="EPSG:4326")[2]
    sampled = run("native:rastersampling", INPUT=points(500_300, [100_225], a=[0]), RASTERCOPY=path)
    assert table(sampled["OUTPUT"])["SAMPLE_1"] == pytest.approx([30 - 45], abs=2)
    with pytest.raises(QgsProcessingException, match="another CRS"):
        grid(CRS="EPSG:4326", SNAP=other)
    with pytest.raises(QgsProcessingException, match="No cell lies near a sample"):
        grid(EXTENT="400000,400100,0,100")


@pytest.mark.slow
def test_the_model_from_field_files_to_a_grid(qgis_process, day, tmp_path):
    folder, site, _ = day
    outputs = {"grid:Grid": "grid.tif", "grid:Error": "e.tif", "level:Levelled": "l.gpkg"}
    outputs = {name: tmp_path / file for name, file in outputs.items()}
    qgis_process.run(
        "lodestone:Field files to grid",
        INPUT=folder / "raw",
        BASE_STATION=folder / "raw/base.stn",
        CRS="EPSG:32632",
        **{"check:Checked lines": tmp_path / "c.gpkg", **outputs},
    )
    values, (west, cell, _, north, _, _) = (
        read_raster(tmp_path / "grid.tif"),
        gdal.Open(str(tmp_path / "grid.tif")).GetGeoTransform(),
    )
    row, column = np.indices(values.shape) + 0.5
    truth = site.anomaly(west + cell * column - 500_000, north - cell * row - 5_500_000)
    assert np.nanstd((values - truth)[8:-8, 8:-8]) < 0.15 * truth.std()
    assert len(table(tmp_path / "c.gpkg")["line"]) == PLAN.lines
