"""Layers that users load themselves are recognised as files are."""

import lzma
from itertools import islice

import fieldfiles as f
import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsVectorLayer

from oracles import smooth_field
from support import dike_line, layer, points, run, table, write_raster


def delimited(path, text, x="lon", y="lat", more=""):
    path.write_text(text, "utf-8")
    return QgsVectorLayer(
        f"{path.as_uri()}?xField={x}&yField={y}&crs=EPSG:4326{more}", "a", "delimitedtext"
    )


@pytest.mark.parametrize("number", range(len(f.CLOCKS)))
def test_delimited_text_layers(tmp_path, number):
    parts = (
        list(forms.values())[number % len(forms)]
        for forms in (f.VALUES, f.HEIGHTS, f.CLOCKS, f.LINES)
    )
    columns = {name: own for part in (f.PLACES["decimal"], *parts) for name, own in part.items()}
    source = delimited(
        tmp_path / "a.csv", f.table_text(columns), more="&detectTypes=no" * (number % 2)
    )
    found = table(run("filterprofile", INPUT=source)["OUTPUT"])
    assert found["value"] - found["value"][0] == pytest.approx(f.ANOMALY - f.ANOMALY[0], abs=0.02)
    assert found["elevation"] == pytest.approx(f.HEIGHT, abs=1e-3) and len(set(found["line"])) == 1
    seconds = [time.toMSecsSinceEpoch() / 1000 - 1_615_852_680 for time in found["time"]]
    assert seconds == pytest.approx(np.arange(f.COUNT), abs=0.01)


def test_osborne_as_a_delimited_text_layer(data, tmp_path):
    with lzma.open(data / "lines/osborne-magnetic.csv.xz", "rt") as file:
        text = "".join(islice(file, 3000))
    source = delimited(tmp_path / "a.csv", text, "longitude", "latitude")
    found, imported = (
        table(run("projecttrack", INPUT=one)["OUTPUT"])
        for one in (source, run("importsurvey", INPUT=tmp_path / "a.csv")["OUTPUT"])
    )
    assert found["elevation"].min() > 300
    for name in ("line", "value", "elevation"):
        assert np.array_equal(found[name], imported[name])


def line(**columns):
    columns = {name: np.broadcast_to(own, f.COUNT) for name, own in columns.items()}
    return points(f.LON, f.LAT, "EPSG:4326", **columns)


def test_towfish_flags_and_a_lost_fix():
    valid = np.arange(f.COUNT) % 50 != 7
    columns = {"Magnetic_Field": np.where(valid, f.TOTAL, 49_000), "Lock": 1 * valid}
    columns.update(Depth=np.full(f.COUNT, 25), Altitude=np.full(f.COUNT, 10))
    placed = np.arange(f.COUNT) != 100
    found = table(
        run("werner", INPUT=points(f.LON * placed, f.LAT * placed, "EPSG:4326", **columns))[
            "OUTPUT"
        ]
    )
    assert (*found["elevation"], *found["below_seafloor"]) == pytest.approx((-65, 30), abs=0.3)


@pytest.mark.parametrize(
    "settings", [{"WITHOUT": [0, 1]}, {"LINE_FIELD": "none", "ELEVATION_FIELD": "None"}]
)
def test_roles_can_be_none(settings):
    source = line(tmi=f.TOTAL, line=np.arange(f.COUNT), elevation=80)
    done = run("werner", INPUT=source, **settings)
    assert table(done["OUTPUT"])["elevation"] == pytest.approx([-f.DEPTH], rel=0.01)
    assert any("No sensor elevation" in text for text in done["log"].warnings)


def test_what_an_import_set_aside_stays_aside(tmp_path):
    columns = {**f.PLACES["decimal"], **f.VALUES["tmi"], "alt": f.cells("", 80)}
    (tmp_path / "a.csv").write_text(f.table_text(columns))
    imported = run("importsurvey", INPUT=tmp_path / "a.csv", ELEVATION_COLUMN="none")
    assert "Sensor elevation: none" in imported["SUMMARY"]
    assert all(text in imported["log"] for text in imported["SUMMARY"].splitlines())
    assert np.isnan(
        table(run("projecttrack", INPUT=imported["OUTPUT"])["OUTPUT"])["elevation"]
    ).all()


def test_doubts_about_a_layer_warn_and_do_not_stop():
    source = line(tmi=f.TOTAL, gps_z=350, sensor_z=300, date="03/04/2021")
    warnings = " ".join(run("werner", INPUT=source)["log"].warnings)
    assert "Name one as ELEVATION_FIELD" in warnings and "give the DATE" in warnings
    with pytest.raises(QgsProcessingException, match="Choose a VALUE_FIELD"):
        run("werner", INPUT=line(free_air_anomaly=f.ANOMALY))
    assert "above the ground" in run("werner", INPUT=line(tmi=f.TOTAL, radar_alt=80))["log"]


def test_z_comes_before_a_guess_unless_it_is_all_zeros():
    for z, elevation in ((300, 300), (0, 350)):
        shapes = [f"PointZ({x} {y} {z})" for x, y in zip(f.LON, f.LAT)]
        source = layer("PointZ", "EPSG:4326", shapes, tmi=f.TOTAL, alt=[350] * f.COUNT)
        assert set(table(run("projecttrack", INPUT=source)["OUTPUT"])["elevation"]) == {elevation}


def test_reference_field_of_a_layer_in_other_units():
    own = line(MagFinal_uT=f.TOTAL / 1000, GPS_Alt_ft=30_000 / 3.048, year=2021, doy=74)
    plain = line(total_field=f.TOTAL, elevation=3000, date="2021-03-15")
    found, expected = (table(run("referencefield", INPUT=one)["OUTPUT"]) for one in (own, plain))
    assert found["anomaly"] == pytest.approx(expected["anomaly"], abs=1e-3)


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_local_metres_last_from_step_to_step(tmp_path, suffix):
    site = points(f.DISTANCE / 40, 0.0, "", anomaly=f.ANOMALY)
    with pytest.raises(QgsProcessingException, match="set LOCAL"):
        run("projecttrack", INPUT=site)
    first = run("projecttrack", INPUT=site, LOCAL=True, OUTPUT=tmp_path / f"a.{suffix}")["OUTPUT"]
    assert table(run("werner", INPUT=first)["OUTPUT"])["depth"] == pytest.approx([1], rel=0.01)


def test_local_metres_of_a_grid(tmp_path):
    values = smooth_field(np.random.default_rng(0), (40, 40), 10)
    grid = write_raster(tmp_path / "a.tif", values, (0, 0.125, 0, 5, 0, -0.125), None)
    with pytest.raises(QgsProcessingException, match="set LOCAL"):
        run("derivative", INPUT=grid)
    first = run("continuegrid", INPUT=grid, HEIGHT=0.2, LOCAL=True)["OUTPUT"]
    assert "CRS" not in run("derivative", INPUT=first)["log"]


def test_no_sensor_height_is_said():
    assert "No sensor elevation" in run("projecttrack", INPUT=dike_line())["log"]


@pytest.mark.parametrize(
    ("x", "y", "local", "cause"),
    [
        ("lat", "lon", False, "x and y are swapped"),
        ("x_m", "y_m", False, "its CRS is in degrees"),
        ("x_ft", "y_ft", True, "its CRS is not in ft"),
    ],
)
def test_layers_that_were_made_from_the_wrong_fields(tmp_path, x, y, local, cause):
    columns = {x: f.cells("", f.DISTANCE / 10), y: f.cells("", 5), **f.VALUES["tmi"]}
    with pytest.raises(QgsProcessingException, match=cause):
        run("werner", INPUT=delimited(tmp_path / "a.csv", f.table_text(columns), x, y), LOCAL=local)


def test_other_fields_are_converted_too(tmp_path):
    source = line(mag=f.TOTAL, diurnal_pT=5000, date="2021-03-15")
    plain, less = (
        table(run("referencefield", INPUT=source, **more)["OUTPUT"])["anomaly"]
        for more in ({}, {"DIURNAL_FIELD": "diurnal_pT"})
    )
    assert plain - less == pytest.approx(5)


def test_a_fault_block_in_depths_is_no_dropout():
    depth = np.where(np.abs(f.DISTANCE - 350) < 50, 100, 200) + np.sin(f.DISTANCE) / 10
    done = run("reliefanomalyprofile", INPUT=line(depth=depth), DATE="2020", SUSCEPTIBILITY=0.01)
    assert len(table(done["OUTPUT"])["x"]) == f.COUNT
