import lzma
import threading

import numpy as np
import pytest
from pyproj import Geod, Transformer
from qgis.core import QgsProcessingException

from oracles import contact, dike, polygon_anomaly
from support import Log, opened, points, run, table

FIELD = {"INCLINATION": 65, "DECLINATION": -10, "INTENSITY": 52_000}
X = np.arange(0, 6000, 10.0)
VALUES = np.random.default_rng(0).normal(0, 0.3, len(X)) + sum(
    polygon_anomaly(body, X, kappa, tuple(FIELD.values()), 60)
    for body, kappa in ((dike(2000, 150, 8, 70), 0.1), (contact(4200, 220), 0.01))
)


def line_in(crs):
    lon, lat, _ = Geod(ellps="WGS84").fwd(*(np.full(len(X), a) for a in (-73.9, 40.7, 60.0)), X)
    return Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)


def sources(x, y, crs="EPSG:32618", values=VALUES, **parameters):
    return table(
        run("werner", INPUT=points(x, y, crs, anomaly=values), **FIELD, **parameters)["OUTPUT"]
    )


@pytest.mark.parametrize("refine", [True, False])
def test_same_depths_in_any_crs_either_way_and_at_any_level(refine):
    x, y = line_in("EPSG:32618")
    utm = sources(x, y, REFINE=refine)
    assert utm["depth"] == pytest.approx([150, 220], rel=0.03)
    assert utm["dip"] == pytest.approx([70, 90], abs=2)
    assert utm["x"] == pytest.approx(x[[200, 420]], abs=8)
    for crs in ("EPSG:4326", "EPSG:2263", "EPSG:3857"):
        other = sources(*line_in(crs), crs, REFINE=refine)
        assert other["depth"] == pytest.approx(utm["depth"], rel=1e-3)
        assert other["dip"] == pytest.approx(utm["dip"], abs=0.1)
    back = sources(x[::-1], y[::-1], values=VALUES[::-1] + 50_000, REFINE=refine)
    assert back["depth"][::-1] == pytest.approx(utm["depth"], rel=1e-3)


def test_example_survey_needs_no_settings(example):
    result = run("werner", INPUT=example["OUTPUT"], SOLUTIONS="memory:")
    found, truth = table(result["OUTPUT"]), table(example["TRUTH"])
    assert found["model"].tolist() == truth["model"].tolist()
    assert found["depth"] == pytest.approx(truth["depth"], rel=0.03)
    assert found["elevation"] == pytest.approx(truth["elevation"], abs=8)
    assert found["dip"] == pytest.approx(truth["dip"], abs=2)
    assert found["kappa_t"] == pytest.approx(truth["kappa_t"], rel=0.05, nan_ok=True)
    assert np.hypot(found["x"] - truth["x"], found["y"] - truth["y"]).max() < 10
    assert result["SOLUTIONS"].featureCount() > 10 * len(found["depth"])
    assert "median noise 0.5" in result["log"]


def test_depths_without_a_main_field():
    result = run("werner", INPUT=points(*line_in("EPSG:32618"), "EPSG:32618", anomaly=VALUES))
    found = table(result["OUTPUT"])
    assert len(found["depth"]) == 2 and np.isnan(found["dip"]).all()
    assert "give a DATE" in result["log"]


@pytest.mark.parametrize(
    ("count", "values", "parameters", "message"),
    [
        (5, VALUES, {}, "too few points: 5"),
        (1, VALUES, {}, "too few usable points"),
        (600, 0 * VALUES + 7, {}, "constant field of 7"),
        (0, VALUES, {}, "is empty"),
        (600, VALUES, {"VALUE_FIELD": "tmi"}, "no field 'tmi'.*anomaly"),
        (600, VALUES, {"MIN_DEPTH": 9, "MAX_DEPTH": 3}, "greatest depth"),
        (600, VALUES, {"DATE": "1850"}, "outside IGRF"),
    ],
)
def test_clear_messages(count, values, parameters, message):
    with pytest.raises(QgsProcessingException, match=message) as error:
        run("werner", INPUT=points(X[:count] + 5e5, 0, anomaly=values[:count]), **parameters)
    assert "Traceback" not in str(error.value)


def test_bad_line_is_skipped_and_names_stay_text(tmp_path):
    names = np.array(["=1+1<script>$x^$"] * 600 + ["stub"] * 4)
    source = points(np.r_[X, X[:4]] + 5e5, 0, anomaly=np.r_[VALUES, VALUES[:4]], line=names)
    result = run("werner", INPUT=source, OUTPUT=tmp_path / "a.csv", REPORT=tmp_path / "a.html")
    assert any("Line stub has too few points" in text for text in result["log"].warnings)
    page = (tmp_path / "a.html").read_text()
    assert "&lt;script&gt;" in page and "<script" not in page and "data:image/png" in page
    assert ",'=1+1" in (tmp_path / "a.csv").read_text()


def test_cancel_leaves_the_earlier_file(tmp_path, example):
    (tmp_path / "a.gpkg").write_text("earlier")
    log = Log()
    log.progressChanged.connect(lambda percent: percent > 30 and log.cancel())
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("werner", log, INPUT=example["OUTPUT"], OUTPUT=tmp_path / "a.gpkg")
    assert log.progress() < 45
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("a.gpkg", "earlier")]


def test_osborne_lines_on_worker_processes(data):
    with lzma.open(data / "lines/osborne-magnetic.csv.xz", "rt") as file:
        rows = np.loadtxt([row for row in file if "5672" <= row[:4] <= "5680"], delimiter=",")
    line, lon, lat, height, anomaly = rows.T
    threads = threading.active_count()
    source = points(lon, lat, "EPSG:4326", line=line, elevation=height, anomaly=anomaly)
    found = table(run("werner", INPUT=source, DATE="1990")["OUTPUT"])
    assert threading.active_count() <= threads + 1
    peak = anomaly.argmax()
    near = np.hypot(found["x"] - lon[peak], found["y"] - lat[peak]).argmin()
    assert found["line"][near] == "5676" and abs(found["x"][near] - lon[peak]) < 0.002
    assert 80 < found["depth"][near] < 200
    assert np.mean(found["depth"] < 80) < 0.05


@pytest.mark.slow
def test_osborne_lineaments_are_not_taken_for_smoothed_noise(data):
    """Their profiles are as smooth as filtered noise, but far stronger than the quiet ground."""
    with lzma.open(data / "lines/osborne-magnetic.csv.xz", "rt") as file:
        next(file)
        rows = np.loadtxt(file, delimiter=",")
    line, lon, lat, height, anomaly = rows[np.abs(rows[:, 2] + 21.82) < 0.015].T
    source = points(lon, lat, "EPSG:4326", line=line, elevation=height, anomaly=anomaly)
    found = table(run("werner", INPUT=source, DATE="1990")["OUTPUT"])
    good = found["depth"][found["quality"] < "C"]
    assert len(good) >= 35 and np.mean(good < 80) < 0.05  # the sensor is 80 m above the ground


def first_line(example):
    found = table(example["OUTPUT"])
    return {name: found[name][found["line"] == "L10"] for name in ("x", "y", "anomaly")}


def test_spikes_and_dropouts_are_left_out_with_a_warning(example):
    line = first_line(example)
    values = 51_000 + line["anomaly"]
    values[[180, 300, 1100]] = [51_500, 0, 50_800]
    result = run("werner", INPUT=points(line["x"], line["y"], "EPSG:32754", anomaly=values))
    assert table(result["OUTPUT"])["depth"] == pytest.approx([120, 200, 250, 350], rel=0.03)
    assert "the first at 1,800 m, 11,000 m" in result["log"] and "1 dropouts" in result["log"]


@pytest.mark.parametrize("settings", [{"HEIGHT": 100}, {"TRANSITION": 20}])
def test_filtered_noise_is_not_taken_for_sources(example, settings):
    line = first_line(example)
    raw = points(line["x"], line["y"], "EPSG:32754", anomaly=line["anomaly"])
    filtered = run("filterprofile", INPUT=raw, **settings)["OUTPUT"]
    depths = table(run("werner", INPUT=filtered)["OUTPUT"])["depth"] - settings.get("HEIGHT", 0)
    assert depths == pytest.approx([120, 200, 250, 350], rel=0.06)
    bare = run("native:deletecolumn", INPUT=filtered, COLUMN=["raw_noise"])["OUTPUT"]
    assert "too smooth" in run("werner", INPUT=bare)["log"]
    assert "too smooth" not in run("werner", INPUT=raw)["log"]


def test_csv_keeps_positions_and_crs(example, tmp_path):
    output = run("werner", INPUT=example["OUTPUT"], OUTPUT=tmp_path / "sources.csv")["OUTPUT"]
    found, truth = table(output), table(example["TRUTH"])
    assert found["x"] == pytest.approx(truth["x"], abs=10) and found["depth"].dtype == float
    assert opened(output).crs().authid() == "EPSG:32754"
