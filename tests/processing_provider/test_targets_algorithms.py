"""`findtargets` and `fitbody` in QGIS: their inputs, and what they write."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from objects import INTENSITY, WALKED, Site, direction, field_of, magnet
from osgeo import gdal, ogr
from pyproj import Geod, Transformer
from qgis.core import QgsProcessingException, QgsWkbTypes

from lodestone.processing_provider.compat import absolute_altitude
from lodestone.processing_provider.outputs import styles
from support import opened, points, read_raster, run, table, write_raster

pytestmark = pytest.mark.usefixtures("plugin")
SITE = Site(1, replace(WALKED, side=10.0, count=2, step=0.2, depths=(0.4, 0.8), peaks=(80, 200)))
ANGLES = {"INCLINATION": 65, "DECLINATION": 4}
TO_DEGREES = Transformer.from_crs(32631, 4326, always_xy=True).transform


def readings(crs="EPSG:32631", **columns):
    logged = SITE.survey()
    place = logged["x"] + 5e5, logged["y"] + 5.5e6
    place = TO_DEGREES(*place) if crs == "EPSG:4326" else place
    return points(*place, crs, line=logged["line"], **(columns or {"tmi": logged["value"]}))


def test_the_dig_list_in_every_form(tmp_path):
    files = {name: tmp_path / f"a.{name.lower()}" for name in ("CSV", "GPX")}
    files.update(
        REPORT=tmp_path / "r.html", DETECTION=tmp_path / "d.tif", RESIDUAL=tmp_path / "r.gpkg"
    )
    ground = write_raster(
        tmp_path / "dem.tif", np.full((20, 20), 100.0), (499_995, 1, 0, 5_500_015, 0, -1)
    )
    more = {"SENSOR_HEIGHT": 0.35, "GROUND": ground, "DETECTION_DEPTH": 0.5}
    result = run("findtargets", INPUT=readings("EPSG:4326"), **ANGLES, **files, **more)
    found = table(result["OUTPUT"])
    own = np.argsort(found["x"])[np.argsort(np.argsort(SITE.places[:, 0]))]
    true = TO_DEGREES(*(SITE.places[:, :2] + [5e5, 5.5e6]).T)
    assert max(Geod(ellps="WGS84").inv(*true, found["x"][own], found["y"][own])[2]) < 0.1
    assert found["elevation"][own] == pytest.approx(SITE.places[:, 2], abs=0.08)
    with files["CSV"].open(encoding="utf-8") as file:
        listed = list(csv.DictReader(file))
    assert [float(row["latitude"]) for row in listed] == pytest.approx(found["y"], abs=1e-8)
    assert [float(row["moment"]) for row in listed] == pytest.approx(found["moment"], 1e-3)
    file = ogr.Open(str(files["GPX"]))
    first, _ = file.GetLayerByName("waypoints")
    assert first["name"] == "T001" and "m below the ground" in first["desc"]
    assert first.geometry().GetPoint_2D() == pytest.approx((found["x"][0], found["y"][0]), abs=1e-8)
    assert gdal.Open(str(files["DETECTION"])).GetMetadataItem("LODESTONE_DEPTH") == "0.85"
    assert 0.005 < np.nanmedian(read_raster(files["DETECTION"])) < 0.1
    residual = table(files["RESIDUAL"])
    parts = sum(residual[name] for name in ("calculated", "regional", "residual"))
    assert parts == pytest.approx(SITE.survey()["value"], abs=1e-6)
    report = files["REPORT"].read_text("utf-8")
    assert "does not certify" in report and report.count("<summary>Target ") == 2


@pytest.mark.slow
def test_two_fields_are_two_sensors():
    layer = readings(bottom=SITE.survey()["value"], top=SITE.survey((0, 0, 0.5))["value"])
    sensors = {"VALUE_FIELD": "bottom", "OTHER_FIELDS": ["top"], "OFFSETS": "0,0,0; 0 0 0.5"}
    result = run("findtargets", INPUT=layer, **ANGLES, **sensors, RESIDUAL="TEMPORARY_OUTPUT")
    assert sorted(table(result["OUTPUT"])["depth"]) == pytest.approx(sorted(SITE.depth), 0.06)
    assert set(table(result["RESIDUAL"])["sensor"]) == {1, 2}


@pytest.mark.slow
def test_a_gradient_is_known_by_its_name():
    layer = readings(**{"vertical gradient (nT/m)": SITE.survey(separation=0.5)["value"] / 0.5})
    given = {"INPUT": layer, "VALUE_FIELD": layer.fields()[1].name(), **ANGLES}
    with pytest.raises(QgsProcessingException, match="Choose a gradiometer"):
        run("findtargets", **given)
    found = table(run("findtargets", **given, SENSOR=1, SEPARATION=0.5)["OUTPUT"])
    assert sorted(found["moment"]) == pytest.approx(sorted(SITE.moment), 0.2)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"OTHER_FIELDS": "tmi"}, "for each of the 2 sensor"),
        ({"OFFSETS": "left"}, "OFFSETS needs"),
        ({"OTHER_FIELDS": "absent", "OFFSETS": "0,0,0;0,0,1"}, "no field 'absent'"),
        ({"SENSOR": 2}, "needs the SEPARATION"),
        ({"LOCAL": True, "GPX": "TEMPORARY_OUTPUT"}, "GPX needs a CRS"),
        ({"INCLINATION": None}, "main field is not known"),
    ],
)
def test_findtargets_refuses(parameters, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("findtargets", INPUT=readings(), **{**ANGLES, **parameters})


@pytest.fixture
def sphere(tmp_path):
    """Its centre is 300 m below the sensor, at (501000, 99000), and its radius 100 m at 2 A/m."""
    north, east = 50.0 * np.mgrid[19.5:-20:-1, -19.5:20]
    poles = magnet(np.array([0, 0, -300]), 2 * 4 / 3 * np.pi * 1e6 * direction(-30, 70), 0.1)
    values = field_of(poles, np.column_stack([east.ravel(), north.ravel(), 0 * east.ravel()]))
    values = values @ direction(65, 4) + 0.2 * np.random.default_rng(0).normal(size=east.size)
    grid = write_raster(tmp_path / "grid.tif", values.reshape(east.shape))
    known = {"SHAPES": [0], "LIMITS": "magnetization = 2", "INTENSITY": INTENSITY, **ANGLES}
    return {"GRID": grid, "EXTENT": "500200,501800,98200,99800", **known}


def test_the_body_and_its_holes(sphere, tmp_path):
    files = {name: tmp_path / f"{name}.gpkg" for name in ("OUTLINE", "BODY", "HOLES")}
    files.update({name: tmp_path / f"{name}.tif" for name in ("CALCULATED", "RESIDUAL")})
    hole = {"COLLAR": "500750,99000", "HOLE_AZIMUTH": 90, "HOLE_DIP": -45, "HOLE_LENGTH": 400}
    more = {"HEIGHT": 500, "SENSOR_HEIGHT": 50, "REPORT": tmp_path / "r.html"}
    found = table(run("fitbody", **sphere, **files, **hole, **more)["OUTPUT"])
    assert [found[name][0] for name in ("x", "y", "depth", "below_ground", "top")] == pytest.approx(
        [501_000, 99_000, 200, 150, 300], abs=4
    )
    (outline,) = opened(files["OUTLINE"]).getFeatures()
    assert outline.geometry().area() == pytest.approx(np.pi * 1e4, 0.05)
    layer = opened(files["BODY"])
    (body,) = layer.getFeatures()
    z = [vertex.z() for vertex in body.geometry().vertices()]
    assert QgsWkbTypes.hasZ(layer.wkbType()) and [min(z), max(z)] == pytest.approx(
        [100, 300], abs=4
    )
    styles.solid(layer)
    assert layer.renderer3D().symbol().altitudeClamping() == absolute_altitude()
    holes = table(files["HOLES"])
    assert holes["hole"].tolist() == ["proposed", "given"] and holes["probability"].min() > 0.9
    assert holes["hit_depth"] == pytest.approx([150, 250 * np.sqrt(2) - 100], abs=15)
    end = list(opened(files["HOLES"]).getFeatures())[1].geometry().vertexAt(1)
    assert [end.x(), end.y(), end.z()] == pytest.approx([501_032.7, 99_000, 167.2], abs=0.5)
    calculated, residual = map(read_raster, (files["CALCULATED"], files["RESIDUAL"]))
    assert calculated + residual == pytest.approx(read_raster(sphere["GRID"])[4:-4, 4:-4], abs=0.2)
    assert "The given hole" in more["REPORT"].read_text("utf-8")


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"GRID": None}, "Give either a GRID or tracks"),
        ({"EXTENT": "0,1,0,1 [EPSG:4326]"}, "holds no cell"),
        ({"HOLE_AZIMUTH": 10}, "Give its COLLAR"),
        ({"COLLAR": "501000,99000", "HOLE_DIP": 60}, "needs its HOLE_AZIMUTH"),
        ({"HOLE_DIP": 0}, "HOLE_DIP must be"),
        ({"LIMITS": "deep"}, "cannot be read"),
    ],
)
def test_fitbody_refuses(sphere, parameters, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("fitbody", **{**sphere, **parameters})
