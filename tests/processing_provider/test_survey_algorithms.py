import io
import subprocess

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsRasterLayer

from support import layer, opened, points, read_raster, run, table


@pytest.mark.parametrize(
    "destination", ["memory:", "a.gpkg", "a.shp", "ogr:dbname='{}/a.gpkg' table=\"t\" (geom)"]
)
def test_import_into_any_destination(tmp_path, destination):
    (tmp_path / "a.csv").write_text(
        'fid,line,lon,lat,mag,date,"it\'s ""x"""\n7,A,140,-21,5.5,2020-01-02,\n7,A,141,-22,,,b\n'
    )
    destination = destination.format(tmp_path) if ":" in destination else tmp_path / destination
    output = opened(run("importsurvey", INPUT=tmp_path / "a.csv", OUTPUT=destination)["OUTPUT"])
    found = table(output)
    assert (
        output.crs().authid() == "EPSG:4326" and output.extent().toString(0) == "140,-22 : 141,-21"
    )
    assert found["anomaly"] == pytest.approx([5.5, np.nan], nan_ok=True)
    assert found["fid_1"].tolist() == [7, 7] and found["line"].tolist() == ["A", "A"]
    assert (
        len(list(output.getFeatures(output.extent().scaled(0.6, output.getGeometry(1).asPoint()))))
        == 1
    )


def test_other_tables_of_a_geopackage_survive(tmp_path, example):
    for name in ("one", "two"):
        run(
            "projecttrack",
            INPUT=example["OUTPUT"],
            OUTPUT=f"ogr:dbname='{tmp_path}/a.gpkg' table=\"{name}\" (geom)",
        )
    assert opened(f"{tmp_path}/a.gpkg|layername=one").featureCount() == 8407


def test_distance_table_lies_along_its_baseline(tmp_path):
    (tmp_path / "a.dat").write_text("0.0 -141.7\n0.1 -142.3\n2.5 10\n")
    with pytest.raises(QgsProcessingException, match="BASELINE"):
        run("importsurvey", INPUT=tmp_path / "a.dat")
    baseline = layer("LineString", "EPSG:32630", ["LineString(500000 6e6, 500000 6.001e6)"])
    found = table(run("importsurvey", INPUT=tmp_path / "a.dat", BASELINE=baseline)["OUTPUT"])
    assert found["y"] - 6e6 == pytest.approx(0.9996 * np.array([0, 100, 2500]), abs=0.01)
    assert found["anomaly"].tolist() == [-141.7, -142.3, 10]


@pytest.mark.parametrize("extension", ["mgd77", "m77t"])
def test_gmt_and_our_reader_read_an_export(tmp_path, example, extension):
    path = run("exportmgd77", INPUT=example["OUTPUT"], OUTPUT=tmp_path / f"EXAMPLE.{extension}")[
        "OUTPUT"
    ]
    tracks = table(
        run("native:reprojectlayer", INPUT=example["OUTPUT"], TARGET_CRS="EPSG:4326")["OUTPUT"]
    )
    back = table(run("importsurvey", INPUT=path)["OUTPUT"])
    command = [
        "gmt",
        "mgd77list",
        f"EXAMPLE.{extension}",
        "-Flon,lat,mag,year",
        "--FORMAT_GEO_OUT=D",
    ]
    listed = np.loadtxt(
        io.StringIO(subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout)
    )
    for x, y, anomaly in (listed.T[:3], (back["x"], back["y"], back["anomaly"])):
        assert np.hypot(x - tracks["x"], y - tracks["y"]).max() < 1e-5
        assert anomaly == pytest.approx(tracks["anomaly"], abs=0.051)
    assert set(listed[:, 3]) == {2020} and set(back["elevation"]) == {400}
    assert back["line"].tolist() == tracks["line"].tolist()


def test_reference_field_with_base_station_readings():
    source = points(
        [0, 0],
        0,
        "EPSG:4326",
        total_field=[31000, 31010],
        base=[48000, 48004],
        igrf=[1, 2],
        day=["2020-01-01", None],
    )
    found = table(
        run("referencefield", INPUT=source, DATE_FIELD="day", DATE="2020", DIURNAL_FIELD="base")[
            "OUTPUT"
        ]
    )
    assert found["igrf"] == pytest.approx(31_947, abs=15)
    assert found["anomaly"] == pytest.approx(np.array([31002, 31008]) - found["igrf"])
    assert found["igrf_1"].tolist() == [1, 2]
    with pytest.raises(QgsProcessingException, match="outside IGRF-14"):
        run("referencefield", INPUT=source, DATE="2031-01-01")


def test_wisconsin_from_file_to_depths(data):
    survey = run("importsurvey", INPUT=data / "lines/WI_Magnetics.csv")["OUTPUT"]
    found = table(run("referencefield", INPUT=survey)["OUTPUT"])
    # The contractor's values come from an earlier generation's forecast, so differ by a level.
    difference = found["igrf"] - found["igrf_1"]
    assert abs(difference.mean()) < 100 and difference.std() < 10
    assert found["inclination"] == pytest.approx(found["inc"], abs=0.1)
    sources = table(run("werner", INPUT=survey)["OUTPUT"])
    assert len(sources["depth"]) > 10 and np.isfinite(sources["dip"]).all()


def test_cruise_from_file_to_depths(data):
    survey = run("importsurvey", INPUT=data / "marine/nbp9707.m77t")["OUTPUT"]
    sources = table(run("werner", INPUT=survey)["OUTPUT"])
    assert len(sources["depth"]) > 100
    assert 0 < np.nanmedian(sources["below_seafloor"]) < 4000


@pytest.mark.parametrize("name", ["om_float.grd", "om_compress.grd"])
def test_geosoft_grids_match_harmonicas(data, name):
    found = read_raster(run("importgeosoftgrid", INPUT=data / "grids" / name)["OUTPUT"])
    assert found == pytest.approx(read_raster(data / "grids/om_expected.nc"), nan_ok=True, abs=1e-5)


def test_geosoft_crs_from_the_xml(data):
    grid = QgsRasterLayer(run("importgeosoftgrid", INPUT=data / "grids/TMI.GRD")["OUTPUT"])
    assert grid.crs().authid() == "EPSG:20253" and (grid.width(), grid.height()) == (234, 194)
    assert (grid.extent().xMinimum(), grid.extent().yMaximum()) == pytest.approx(
        (860_260.718, 6_187_334.23)
    )
