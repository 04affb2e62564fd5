"""`levellines` and `gridlines` on layers, as users have them."""

import numpy as np
import pytest
from osgeo import gdal
from pyproj import Geod, Transformer
from qgis.core import QgsProcessingException

from support import coordinates, layer, points, read_raster, run, table

EAST, NORTH = (a.ravel() for a in np.meshgrid(np.arange(0, 2000, 20.0), np.arange(0, 2000, 200.0)))
LINES = [f"L{north:.0f}" for north in NORTH]


def pole(east, north, height=0.0):
    return (
        2e7
        * (400 + height)
        / ((east - 900) ** 2 + (north - 1000) ** 2 + (400 + height) ** 2) ** 1.5
    )


@pytest.fixture(scope="module")
def flown(plugin, tmp_path_factory):
    folder = tmp_path_factory.mktemp("flown")
    names = {"OUTPUT": "raw.gpkg", "BASE_STATION": "base.csv", "GRID": "true.tif"}
    return run("examplesurvey", GROUND=2, **{key: folder / name for key, name in names.items()})


@pytest.mark.slow
def test_levelling_keeps_the_input_and_adds_to_it(flown, tmp_path):
    outputs = {"OUTPUT": tmp_path / "level.gpkg", "CROSSOVERS": "TEMPORARY_OUTPUT"}
    result = run(
        "levellines",
        INPUT=flown["OUTPUT"],
        BASE_STATION=flown["BASE_STATION"],
        REPORT=tmp_path / "report.html",
        **outputs,
    )
    before, after, crossovers = map(
        table, (flown["OUTPUT"], result["OUTPUT"], result["CROSSOVERS"])
    )
    assert all(np.array_equal(after[name], column) for name, column in before.items())
    assert after["levelled"] == pytest.approx(after["anomaly"] + after["correction"])
    assert after["tie"].tolist() == [name.startswith("T") for name in after["line"]]
    assert result["LAG_REMOVED"] == pytest.approx(12, abs=2) and not result["log"].warnings
    assert len(crossovers["x"]) == 31 * 5 and np.std(crossovers["mistie_after"]) < 0.6
    assert (tmp_path / "report.html").read_text("utf-8").count("<img") == 3
    again = run("projecttrack", INPUT=result["OUTPUT"])
    assert "VALUE_FIELD: using 'levelled'." in again["log"]


def clock(seconds):
    return [f"{s // 3600 % 24:02d}:{s // 60 % 60:02d}:{s % 60:02d}" for s in seconds]


BASE = 86_000 + np.arange(-300, 900, 5)
DAYS = [f"2021-03-{14 + s // 86400}" for s in BASE]


@pytest.mark.parametrize(
    "times",
    [
        {"time": [f"{day}T{time}Z" for day, time in zip(DAYS, clock(BASE))]},
        {"Date": DAYS, "Time": clock(BASE)},
        {"date": DAYS, "utc": BASE % 86400},
        {"time": clock(BASE)},
        {"time": [float(time.replace(":", "")) for time in clock(BASE)]},
    ],
)
def test_base_station_tables_across_midnight(times):
    seconds = 86_000 + 8 * np.arange(100)
    stamps = [f"2021-03-{14 + s // 86400} {time}" for s, time in zip(seconds, clock(seconds))]
    line = points(5e5 + EAST[:100], 1e5, anomaly=np.sin(seconds / 90), time=stamps)
    base = layer("None", "", [None] * len(BASE), nT=48_000 + np.sin(BASE / 90), **times)
    result = run("levellines", INPUT=line, BASE_STATION=base)
    assert (
        np.ptp(table(result["OUTPUT"])["levelled"]) < 0.01 and "does not cover" not in result["log"]
    )


def test_base_station_needs_times(flown):
    line = points(5e5 + EAST[:100], 1e5, anomaly=EAST[:100])
    with pytest.raises(QgsProcessingException, match="no times.*TIME_FIELD"):
        run("levellines", INPUT=line, BASE_STATION=flown["BASE_STATION"])
    with pytest.raises(QgsProcessingException, match="Choose a BASE_TIME_FIELD"):
        run("levellines", INPUT=line, BASE_STATION=line)


def test_points_that_cannot_be_levelled_are_kept():
    values = pole(EAST, NORTH).tolist()
    values[5], values[450] = None, -99999.0
    order = np.random.default_rng(0).permutation(len(EAST))
    columns = {"mag": values, "line": LINES, "n": EAST, "tie": ["mine"] * len(EAST)}
    mixed = points(
        5e5 + EAST[order],
        1e5 + NORTH[order],
        **{k: [v[i] for i in order] for k, v in columns.items()},
    )
    found = table(run("levellines", INPUT=mixed, ORDER_FIELD="n")["OUTPUT"])
    assert sorted(order[np.isnan(found["levelled"])]) == [5, 450] and set(found["tie_1"]) == {
        "mine"
    }
    assert np.nanmax(np.abs(found["levelled"] - pole(EAST, NORTH)[order])) < 1


def test_lines_with_z_and_m_become_points_with_fields(tmp_path):
    columns = np.array([5e5 + EAST, 1e5 + NORTH, 300 + 0 * EAST, pole(EAST, NORTH)])
    shapes = [f"LineStringZM{coordinates(*part)}" for part in np.split(columns, 10, axis=1)]
    lines = layer("LineStringZM", "EPSG:32631", shapes, flight=range(10))
    found = table(run("levellines", INPUT=lines, REPORT=tmp_path / "report.html")["OUTPUT"])
    assert found["levelled"] == pytest.approx(columns[3], abs=0.3) and set(found["elevation"]) == {
        300
    }
    assert np.array_equal(found["flight"], NORTH / 200) and len(set(found["line"])) == 10


def test_igrf_is_taken_from_a_levelled_total_field():
    readings = points([5e5, 5.1e5], 1e5, tmi=[33_000.0] * 2, levelled=[33_010.0] * 2)
    found = table(run("referencefield", INPUT=readings, DATE="2020")["OUTPUT"])
    assert found["anomaly"] == pytest.approx(33_010 - found["igrf"]) and "levelled" not in found


@pytest.mark.parametrize(
    ("crs", "lon", "lat"),
    [(4326, 179.99, 65.0), (3031, 40.0, -89.0), (2263, -74.0, 40.7), (3857, 20.0, 60.0)],
)
def test_grid_in_any_crs(crs, lon, lat, tmp_path):
    geod, to_map = Geod(ellps="WGS84"), Transformer.from_crs(4326, crs, always_xy=True)
    reach = np.degrees(np.arctan2(EAST, NORTH)), np.hypot(EAST, NORTH)
    x, y = to_map.transform(*geod.fwd(lon + 0 * EAST, lat + 0 * EAST, *reach)[:2])
    tracks = points(x, y, f"EPSG:{crs}", anomaly=pole(EAST, NORTH), line=LINES)
    path = run("gridlines", INPUT=tracks, OUTPUT=tmp_path / "grid.tif")["OUTPUT"]
    values, (left, wide, _, top, _, high) = read_raster(path), gdal.Open(path).GetGeoTransform()
    row, column = np.nonzero(np.isfinite(values))
    place = to_map.transform(
        left + wide * (column + 0.5), top + high * (row + 0.5), direction="INVERSE"
    )
    azimuth, _, distance = geod.inv(lon + 0 * row, lat + 0 * row, *place)
    truth = pole(distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth)))
    assert len(row) == pytest.approx(2180 * 2000 / 50**2, rel=0.1)
    assert np.std(values[row, column] - truth) < 0.002 * truth.max()


def test_grid_outputs_and_a_tight_memory_limit(tmp_path):
    height = 300 + EAST / 20
    tracks = points(
        5e5 + EAST,
        1e5 + NORTH,
        anomaly=pole(EAST, NORTH, height - 300),
        line=LINES,
        elevation=height,
    )
    paths = {name: tmp_path / f"{name}.tif" for name in ("OUTPUT", "ERROR", "SENSOR")}
    settings = {"INPUT": tracks, "CELL_SIZE": 25, "LEVEL": 420}
    run("gridlines", **settings, **paths, REPORT=tmp_path / "report.html")
    values, error, sensor = map(read_raster, paths.values())
    assert gdal.Open(str(paths["OUTPUT"])).GetGeoTransform()[1] == 25
    assert np.nanmax(values) == pytest.approx(pole(900, 1000, 120), rel=0.03)
    assert np.nanmedian(sensor) == pytest.approx(350, abs=2) and 0 < np.nanmedian(error) < 3
    tight = run("gridlines", **settings, MEMORY_LIMIT=2, OUTPUT=tmp_path / "tight.tif")["OUTPUT"]
    np.testing.assert_allclose(read_raster(tight), values, atol=1e-3)


@pytest.mark.parametrize("zone", ["", "Z", " UTC", "+02:00"])
def test_times_of_day_with_a_zone_give_the_order(zone):
    order = np.random.default_rng(0).permutation(100)
    times = [time + zone for time in clock(36_000 + order)]
    line = points(5e5 + EAST[order], 1e5, anomaly=order, clock=times)
    found = table(run("projecttrack", INPUT=line, ORDER_FIELD="clock")["OUTPUT"])
    assert found["value"].tolist() == list(range(100))
