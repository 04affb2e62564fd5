"""What the user sees: symbols, colours, stored styles, messages and the heads of reports."""

import re
from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    QgsExpressionContextUtils,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingException,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtTest import QTest

from lodestone.core.numerics.classes import classes
from lodestone.processing_provider.outputs import styles
from recipes import recipe
from support import dike_line, opened, points, read_raster, run, write_raster

FOLDER = Path(__file__).parents[2] / "processing_provider/algorithms"
REPORTING = sorted(p.stem for p in FOLDER.glob("*/*.py") if "p.report(" in p.read_text("utf-8"))


def drawn(layer, extent):
    """Red, green and blue, 200 pixels square."""
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(layer.crs())
    settings.setOutputSize(QSize(200, 200))
    settings.setOutputDpi(400)
    settings.setExtent(extent)
    context = settings.expressionContext()
    context.appendScope(QgsExpressionContextUtils.mapSettingsScope(settings))
    settings.setExpressionContext(context)
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    image = job.renderedImage()
    pixels = np.frombuffer(image.constBits().asstring(160_000), np.uint8)
    return pixels.reshape(200, 200, 4)[:, :, 2::-1]


def symbol(x=5e5, y=1e5, crs="EPSG:32631", **fields):
    """Where one source's symbol has ink."""
    fields = {"depth": 200.0, "quality": "A", "shape": "sheet", "strike": 30.0, **fields}
    layer = points([x], [y], crs, **{name: [value] for name, value in fields.items()})
    styles.sources(layer)
    return drawn(layer, QgsRectangle(x - 50, y - 50, x + 50, y + 50)).min(axis=2) < 250


def bearing(ink):
    row, column = np.nonzero(ink)
    steps = -(row - row.mean()) + 1j * (column - column.mean())
    return np.angle(np.sum(steps**2), deg=True) / 2 % 180


def test_symbol_shows_grade_kind_and_strike():
    areas = [symbol(quality=grade).sum() for grade in "ABCD"]
    assert all(larger > 1.5 * smaller > 0 for larger, smaller in zip(areas, areas[1:]))
    kinds = [symbol(shape=shape) for shape in ("sheet", "contact", "compact")]
    assert all((a != b).sum() > 300 for a, b in zip(kinds, kinds[1:] + kinds[:1]))
    assert [bearing(symbol(strike=s)) for s in (30.0, 115.0)] == pytest.approx([30, 115], abs=1)
    assert symbol(strike=None).sum() > 1000


def test_strike_is_from_true_north():
    """At 90° E on a map of Antarctica, north is to the right."""
    assert bearing(symbol(1e6, 0.0, "EPSG:3031")) == pytest.approx(120, abs=1)


@pytest.mark.parametrize(
    ("values", "unit", "finest", "labels"),
    [
        ([200.9, 201.2, 201.3], "m", 0.05, ["about 200 m"]),
        (np.linspace(103, 497), "m", 0.05, ["under 200 m", "200 to 400 m", "over 400 m"]),
        (
            np.linspace(51_001, 51_031),
            "nT",
            0,
            ["under 51,010 nT", "51,010 to 51,020 nT", "over 51,020 nT"],
        ),
        ([120] * 20 + [150, 198], "m", 0.05, ["under 150 m", "150 to 170 m", "over 170 m"]),
        ([-1, 1, 1], "", 0, ["-1", "1"]),
    ],
)
def test_legends_are_in_round_numbers(values, unit, finest, labels):
    assert classes(np.array(values, float), 3, unit, finest)[1] == labels


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson", "gpkg|layername=mine"])
def test_reopened_layer_has_its_style(ending, tmp_path):
    done = run("werner", INPUT=dike_line(), OUTPUT=f"{tmp_path}/a.{ending}")
    layer = opened(done["OUTPUT"])
    assert layer.renderer().legendSymbolItems()[0].label() == "Depth about 150 m"
    assert layer.fields().field("depth").alias() == "Depth below the sensor (m)"


def test_anomaly_is_equalised_and_shaded(tmp_path):
    values = np.random.default_rng(0).standard_cauchy((100, 100))
    source = write_raster(tmp_path / "in.tif", values)
    path = run(
        "reducetopole", INPUT=source, INCLINATION=90, DECLINATION=0, OUTPUT=tmp_path / "a.tif"
    )["OUTPUT"]
    project, layer = QgsProject.instance(), QgsRasterLayer(path, "a")
    stops = layer.renderer().shader().rasterShaderFunction().colorRampItemList()
    shares = np.histogram(read_raster(path), [stop.value for stop in stops])[0] / values.size
    assert len(shares) >= 9 and shares.max() < 0.16
    assert all(re.fullmatch(r"-?[\d.]{1,4} nT", stop.label) for stop in stops)
    project.addMapLayer(layer, False)
    node = project.layerTreeRoot().insertLayer(0, layer)
    QTest.qWait(400)
    shade = project.layerTreeRoot().children()[1]
    assert shade.layer().renderer().type() == "hillshade"
    assert drawn(shade.layer(), layer.extent()).std() > 15
    node.setItemVisibilityChecked(False)
    assert not shade.isVisible()
    name = shade.layerId()
    project.removeMapLayer(layer)
    QTest.qWait(400)
    assert project.mapLayer(name) is None


def test_layer_and_raster_of_one_name_keep_their_styles(tmp_path):
    for _ in range(2):
        done = run("examplesurvey", OUTPUT=tmp_path / "a.gpkg", GRID=tmp_path / "a.tif")
        assert QgsVectorLayer(done["OUTPUT"]).renderer().type() == "graduatedSymbol"
        assert QgsRasterLayer(done["GRID"]).renderer().type() == "singlebandpseudocolor"
    assert (tmp_path / "a.qml").read_text().count("<pipe>") == 1


def test_users_own_style_is_kept(tmp_path):
    path = run("werner", INPUT=dike_line(), OUTPUT=tmp_path / "a.shp")["OUTPUT"]
    opened(path).saveNamedStyle(str(tmp_path / "a.qml"))
    before = (tmp_path / "a.qml").read_bytes()
    assert "left as it is" in run("projecttrack", INPUT=dike_line(), OUTPUT=path)["log"]
    assert (tmp_path / "a.qml").read_bytes() == before


def test_messages_give_the_label_and_spare_users_text():
    with pytest.raises(QgsProcessingException) as error:
        run("werner", INPUT=dike_line(), VALUE_FIELD="DATE")
    assert str(error.value).endswith('(In the dialog, VALUE_FIELD is "Measured field".)')


def test_repeated_warnings_are_counted():
    names = [f"L {number}" for number in range(12)]
    x = np.tile(10.0 * np.arange(301), 12)
    anomaly = 2e6 / ((x - 1500) ** 2 + 150**2) + 0.1 * np.random.default_rng(0).normal(size=len(x))
    anomaly[301 * np.arange(12) + 20 + 3 * np.arange(12)] += 500
    tracks = points(
        x + 5e5,
        np.repeat(1e5 + 200.0 * np.arange(12), 301),
        anomaly=anomaly,
        line=np.repeat(names, 301),
    )
    (said,) = [text for text in run("werner", INPUT=tracks)["log"].warnings if "spikes" in text]
    assert said.startswith("Line L 0 has spikes") and "came 12 times" in said and "L 1, L 2" in said


@pytest.mark.slow
@pytest.mark.parametrize("name", REPORTING)
def test_report_opens_with_findings_and_a_map(name, example, tmp_path):
    run(name, **recipe(name, example, tmp_path), REPORT=tmp_path / "r.html")
    head = r"</h1>\s*<ul><li>[A-Z][^<]{20,}.*?</ul>\s*<img "
    assert re.search(head, (tmp_path / "r.html").read_text("utf-8"))
