import lzma

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from oracles import polygon_anomaly
from support import layer, opened, points, run, table

FIELD = {"INCLINATION": 60, "DECLINATION": 5, "INTENSITY": 50_000}
TRACK = "LineString(500000 0, 509996 0)"
BOX = "Polygon((4000 -500, 6000 -500, 6000 -2000, 4000 -2000, 4000 -500))"


def test_forward_on_a_drawn_line_with_an_oblique_strike():
    bodies = layer("Polygon", "EPSG:4326", [BOX], susceptibility=[0.02])
    found = table(
        run(
            "forwardpolygons",
            INPUT=layer("LineString", "EPSG:32631", [TRACK]),
            BODIES=bodies,
            STRIKE=60,
            **FIELD,
        )["OUTPUT"]
    )
    corners = [(2000, 500), (3000, 500), (3000, 2000), (2000, 2000)]
    assert found["calculated"] == pytest.approx(
        polygon_anomaly(corners, found["distance"] / 2, 0.02, (60, 5, 50_000), 150), abs=1e-3
    )
    assert np.isnan(found["residual"]).all()


def test_self_crossing_body_is_named():
    bodies = layer(
        "Polygon", "", ["Polygon((0 -1, 9 -9, 9 -1, 0 -9, 0 -1))"], susceptibility=[1], name=["bow"]
    )
    with pytest.raises(QgsProcessingException, match="Body bow crosses itself"):
        run(
            "forwardpolygons",
            INPUT=layer("LineString", "EPSG:32631", [TRACK]),
            BODIES=bodies,
            **FIELD,
        )


@pytest.mark.parametrize("extension", ["gpkg", "shp"])
def test_fitted_bodies_can_be_stored_and_modelled_again(tmp_path, extension):
    x = np.arange(0, 10_000, 50.0)
    values = polygon_anomaly(
        [(4200, 400), (5900, 600), (6000, 2000), (4000, 2000)], x, 0.03, (60, 5, 50_000)
    )
    tracks = points(
        500_000 + 0.9996 * x, 0, anomaly=values + np.random.default_rng(0).normal(0, 0.3, len(x))
    )
    start = layer("Polygon", "", [BOX], susceptibility=[None])
    outputs = {
        "OUTPUT": tmp_path / f"b.{extension}",
        "FIT": "memory:",
        "FOOTPRINT": "memory:",
        "REPORT": tmp_path / "r.html",
    }
    result = run("invertpolygons", INPUT=tracks, BODIES=start, **FIELD, **outputs)
    assert result["MISFIT"] < 0.35 and table(result["OUTPUT"])["top"] == pytest.approx(
        [-400], abs=15
    )
    fit = table(result["FIT"])
    again = table(
        run("forwardpolygons", INPUT=tracks, BODIES=opened(result["OUTPUT"]), **FIELD)["OUTPUT"]
    )
    assert again["calculated"] == pytest.approx(fit["calculated"] - fit["regional"], abs=1e-6)
    assert table(result["FOOTPRINT"])["x"] == pytest.approx([505_000], abs=100)
    assert (tmp_path / "r.html").read_text().count("data:image/png") == 3


def test_werner_then_inversion_on_weardale(data):
    baseline = layer("LineString", "EPSG:27700", ["LineString(390000 510000, 390000 560000)"])
    tracks = run("importsurvey", INPUT=data / "reference/bott_magnetic_anom.xm", BASELINE=baseline)[
        "OUTPUT"
    ]
    sources = run("werner", INPUT=tracks, DATE="1960")["OUTPUT"]
    result = run("invertpolygons", INPUT=tracks, SOURCES=sources, DATE="1960", CLEARANCE=305)
    assert result["MISFIT"] < 0.1 * table(tracks)["anomaly"].std()
    assert table(result["OUTPUT"])["top"].max() <= -305


def test_werner_then_inversion_on_osborne_5676(data):
    with lzma.open(data / "lines/osborne-magnetic.csv.xz", "rt") as file:
        _, lon, lat, height, anomaly = np.loadtxt(
            [row for row in file if row[:4] == "5676"], delimiter=","
        ).T
    tracks = points(lon, lat, "EPSG:4326", elevation=height, anomaly=anomaly)
    result = run(
        "invertpolygons",
        INPUT=tracks,
        SOURCES=run("werner", INPUT=tracks)["OUTPUT"],
        DATE="1990",
        CLEARANCE=80,
        TO_DISTANCE=12_000,
    )
    assert result["MISFIT"] < 0.1 * anomaly[lon < lon.min() + 0.116].std()  # the first 12 km


@pytest.mark.parametrize("cells", [[None, 0.02], [0.0, 0.0]])
def test_a_body_without_a_susceptibility_is_an_error(cells):
    bodies = layer("Polygon", "", [BOX, BOX], susceptibility=cells, name=["blank", "other"])
    track = layer("LineString", "EPSG:32631", [TRACK])
    with pytest.raises(QgsProcessingException, match="Body blank has no susceptibility"):
        run("forwardpolygons", INPUT=track, BODIES=bodies, **FIELD)


def test_each_body_has_its_own_strike_unless_one_is_given():
    bodies = layer("Polygon", "", [BOX, BOX], susceptibility=[0.02, 0.01], strike=[60, None])
    given = {"INPUT": layer("LineString", "EPSG:32631", [TRACK]), "BODIES": bodies, **FIELD}
    own, imposed = (table(run("forwardpolygons", **given, STRIKE=s)["OUTPUT"]) for s in (None, 0))
    x, box = own["distance"], np.array([(4000, 500), (6000, 500), (6000, 2000), (4000, 2000)])
    across = polygon_anomaly(box, x, 0.01, (60, 5, 50_000))
    oblique = polygon_anomaly(box * [0.5, 1], x / 2, 0.02, (60, 5, 50_000), 150)
    assert own["calculated"] == pytest.approx(across + oblique, abs=1e-3)
    assert imposed["calculated"] == pytest.approx(3 * across, abs=1e-3)


def test_section_as_layers(example):
    tracks, names = example["OUTPUT"], ("CURVES", "SURFACES", "MARKS", "BODIES")
    given = {"INPUT": tracks, "CLEARANCE": 80, **dict.fromkeys(names, "memory:")}
    with pytest.raises(QgsProcessingException, match="one line. Give a LINE of L10, L20"):
        run("sectionlayers", **given)
    bare = run("sectionlayers", **given, LINE="L20")
    assert bare["BODIES"].featureCount() == bare["MARKS"].featureCount() == 0
    assert (
        "susceptibility" in bare["BODIES"].fields().names() and not bare["CURVES"].crs().isValid()
    )

    def drawn(layer):
        return {
            f["kind"]: (f, np.array([(p.x(), p.y()) for p in f.geometry().vertices()]).T)
            for f in layer.getFeatures()
        }

    points = table(tracks)
    feature, (x, y) = drawn(bare["CURVES"])["observed"]
    measured = points["anomaly"][points["line"] == "L20"]
    assert sorted((y - feature["zero"]) * feature["scale"]) == pytest.approx(sorted(measured))
    assert np.ptp(x) == pytest.approx(12_000, abs=1) and y.min() > 400
    levels = {kind: set(y) for kind, (_, (_, y)) in drawn(bare["SURFACES"]).items()}
    assert levels == {"sensor": {400}, "ground": {320}}
    sources = run("werner", INPUT=tracks)["OUTPUT"]
    started = run("sectionlayers", **given, LINE="L10", SOURCES=sources)
    marks = table(started["MARKS"])
    assert marks["x"] == pytest.approx([1800, 4000, 6500, 9500], abs=15)
    assert marks["y"] == pytest.approx([280, 200, 150, 50], abs=15)
    fitted = run("invertpolygons", INPUT=tracks, BODIES=started["BODIES"])
    modelled = run("sectionlayers", **given, LINE="L10", MODEL=fitted["OUTPUT"])
    feature, (_, y) = drawn(modelled["CURVES"])["residual"]
    assert np.std(y) * feature["scale"] == pytest.approx(fitted["MISFIT"], rel=0.2)
    assert fitted["MISFIT"] < 1


def test_a_typed_strike_is_not_taken_for_exact():
    x, block = np.arange(0, 10_000, 50.0), [(4000, 500), (6000, 500), (6000, 2000), (4000, 2000)]
    tracks = points(5e5 + 0.9996 * x, 0, anomaly=polygon_anomaly(block, x, 0.02, (60, 5, 50_000)))
    start = layer("Polygon", "", [BOX], susceptibility=[0.02])
    found = table(run("invertpolygons", INPUT=tracks, BODIES=start, STRIKE=12, **FIELD)["OUTPUT"])
    assert 5 < abs(found["top"][0] + 500) < found["top_err"][0] < 25


def test_on_a_long_line_each_body_has_the_main_field_of_its_own_place():
    track = layer("LineString", "EPSG:32631", ["LineString(500000 1000000, 500000 2000000)"])
    boxes = [
        f"Polygon(({x} -3e3, {x + 2e4} -3e3, {x + 2e4} -9e3, {x} -9e3, {x} -3e3))"
        for x in (5e4, 9e5)
    ]

    def curve(some):
        bodies = layer("Polygon", "", some, susceptibility=[0.02] * len(some))
        return table(run("forwardpolygons", INPUT=track, BODIES=bodies, DATE="2000")["OUTPUT"])[
            "calculated"
        ]

    assert curve(boxes) == pytest.approx(curve(boxes[:1]) + curve(boxes[1:]), abs=1e-6)
