import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsProcessingFeatureSourceDefinition, QgsProject

from support import coordinates, layer, points, run, table, write_raster

X = np.arange(0, 2000, 10.0)
EAST = 500_000 + 0.9996 * X  # on the central meridian


def projected(source, **parameters):
    return table(run("projecttrack", INPUT=source, **parameters)["OUTPUT"])


def test_points_in_any_order_with_numbers_as_text():
    order = np.random.default_rng(0).permutation(len(X))
    texts = np.array([f" {x / 4:.2f} ".replace(".", ",") for x in X])
    source = points(EAST[order], 0, mag=texts[order], fid_no=order.astype(str), h=X[order])
    result = projected(source, VALUE_FIELD="mag", ORDER_FIELD="fid_no", ELEVATION_FIELD="h")
    assert result["distance"] == pytest.approx(X, abs=1e-3)
    assert result["value"] == pytest.approx(X / 4)
    assert result["elevation"] == pytest.approx(X)
    assert result["x"] == pytest.approx(EAST, abs=1e-3)


def test_nulls_and_dummies_are_dropped_and_counted():
    values = list(X)
    values[5], values[50], values[51], values[99] = None, -9999.99, -9999.99, 7777
    result = run("projecttrack", INPUT=points(EAST, 0, anomaly=values), DUMMY=7777)
    assert len(table(result["OUTPUT"])["value"]) == len(X) - 4
    assert "1 points without a value" in result["log"]
    assert "3 points with the dummy" in result["log"]


def test_multipart_lines_with_values_in_m():
    parts = [
        coordinates(EAST[s], 0 * X[s], 300 + 0 * X[s], X[s] / 2)
        for s in (slice(90), slice(92, None))
    ]
    result = projected(
        layer("MultiLineStringZM", "EPSG:32631", [f"MultiLineStringZM({','.join(parts)})"])
    )
    assert result["value"] == pytest.approx(result["distance"] / 2, abs=1e-3)
    assert set(result["elevation"]) == {300}
    assert np.bincount(result["segment"].astype(int)).tolist() == [0, 90, 108]


def test_lines_over_a_grid_in_another_crs(tmp_path):
    values = np.tile(np.arange(100.0), (100, 1))
    values[:, 40:42] = -1
    grid = write_raster(
        tmp_path / "grid.tif", values, (3, 0.001, 0, 0.05, 0, -0.001), 4326, nodata=-1
    )
    result = projected(
        layer("LineString", "EPSG:32631", ["LineString(501000 0, 509000 0)"]), GRID=grid
    )
    expected = (result["x"] - 500_000) / 0.9996 / 111.3195 - 0.5
    assert np.median(np.abs(result["value"] - expected)) < 0.001
    assert set(result["segment"]) == {1, 2} and not np.any(np.abs(expected - 40.5) < 1)


def test_drawn_baseline_in_another_crs_and_spacing():
    baseline = layer("LineString", "EPSG:4326", ["LineString(3.1 0, 3 0)"])
    result = run(
        "projecttrack",
        INPUT=points(EAST, 100, anomaly=X),
        BASELINE=baseline,
        SPACING=50,
        BASELINES="memory:",
    )
    found = table(result["OUTPUT"])
    assert np.diff(found["distance"]) == pytest.approx(50)
    assert found["value"] == pytest.approx(11_131.95 - found["distance"], abs=0.05)
    assert found["offset"] == pytest.approx(100.04, abs=0.01)
    assert table(result["BASELINES"])["azimuth"] == pytest.approx([270])


def test_across_180_degrees():
    longitude = (179.99 + X / 111_319.49 + 180) % 360 - 180
    result = run(
        "projecttrack", INPUT=points(longitude, 0, "EPSG:4326", anomaly=X), BASELINES="memory:"
    )
    assert table(result["OUTPUT"])["distance"] == pytest.approx(X, abs=1e-3)
    assert table(result["OUTPUT"])["x"] == pytest.approx(longitude)
    assert result["BASELINES"].extent().width() < 0.1


def test_selected_features_only():
    source = points(
        np.tile(EAST, 2),
        np.repeat([0, 500], len(X)),
        anomaly=np.tile(X, 2),
        line=np.repeat([1, 2], len(X)),
    )
    QgsProject.instance().addMapLayer(source)
    source.selectByExpression("line = 2")
    assert set(projected(QgsProcessingFeatureSourceDefinition(source.id(), True))["line"]) == {"2"}


def test_without_a_crs():
    result = run("projecttrack", INPUT=points(X, 0, "", anomaly=X))
    assert table(result["OUTPUT"])["distance"] == pytest.approx(X)
    assert "taken as metres" in result["log"].warnings[0]
    with pytest.raises(QgsProcessingException, match="seems to be in degrees"):
        projected(points(140 + X / 1e5, -21, "", anomaly=X))


@pytest.mark.parametrize("name", ["TEMPORARY_OUTPUT", "out.gpkg", "out.shp"])
def test_output_without_a_crs_is_still_in_metres_for_the_next_step(name, tmp_path):
    line = points(np.arange(0, 900, 10.0), 0, crs="", anomaly=np.arange(90.0))
    output = run("projecttrack", INPUT=line, OUTPUT=tmp_path / name if "." in name else name)
    again = run("projecttrack", INPUT=output["OUTPUT"])
    assert "taken as metres" in again["log"] and not again["OUTPUT"].crs().isValid()
    assert table(again["OUTPUT"])["distance"][-1] == pytest.approx(890)
