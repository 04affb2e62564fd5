"""Large GeoPackages are read and indexed without QGIS, and must come out the same."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from osgeo import ogr, osr
from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject, QgsRectangle

from lodestone.processing_provider.inputs import layers
from support import opened, points, run, table


@pytest.fixture(params=[ogr.wkbPoint, ogr.wkbPointZM])
def stored(request, tmp_path):
    file, crs = (
        ogr.GetDriverByName("GPKG").CreateDataSource(str(tmp_path / "a #1.gpkg")),
        osr.SpatialReference(),
    )
    crs.ImportFromEPSG(32631)
    file.CreateLayer("other", crs, ogr.wkbPoint)
    layer = file.CreateLayer('my "survey"', crs, request.param)
    kinds = {
        "tmi": ogr.OFTReal,
        "näme": ogr.OFTString,
        "n": ogr.OFTInteger64,
        "time": ogr.OFTDateTime,
    }
    for name, kind in kinds.items():
        layer.CreateField(ogr.FieldDefn(name, kind))
    for i in range(30):
        feature = ogr.Feature(layer.GetLayerDefn())
        cells = (33_000 + i / 7, f"é{i}", 2**53 + i, f"2020-01-01T10:00:{i:02d}.250Z")
        for column, cell in enumerate(cells):
            feature.SetField(column, cell) if i % 5 != column else feature.SetFieldNull(column)
        more = " 300 1" * (request.param != ogr.wkbPoint)
        shape = ogr.CreateGeometryFromWkt(f"POINT {'ZM' * bool(more)} ({5e5 + i / 3} 1e5{more})")
        feature.SetGeometry(shape if i != 9 or not more else None)
        layer.CreateFeature(feature)
    return f'{tmp_path / "a #1.gpkg"}|layername=my "survey"'


@pytest.fixture
def direct(monkeypatch):
    """Lets small layers go the quick way, and says whether each did."""
    taken, read = [], layers.read_points
    monkeypatch.setattr(layers, "DIRECT_FROM", 1)
    monkeypatch.setattr(layers, "read_points", lambda *a: taken.append(read(*a)) or taken[-1])
    return taken


def test_reads_the_same_as_qgis(stored, direct, monkeypatch):
    def records():
        output = opened(run("referencefield", INPUT=stored)["OUTPUT"])
        return [(f.attributes(), f.geometry().asWkt()) for f in output.getFeatures()]

    quick = records()
    monkeypatch.setattr(layers, "DIRECT_FROM", 100)
    assert len(direct) == 1 and direct[0] and records() == quick


def test_filters_selections_and_edits_count(stored, direct):
    def readings(source):
        return table(run("referencefield", INPUT=source)["OUTPUT"])["tmi"]

    layer = QgsProject.instance().addMapLayer(opened(stored))
    layer.selectByIds([2, 3])
    assert len(readings(QgsProcessingFeatureSourceDefinition(layer.id(), True))) == 2
    layer.setSubsetString("tmi > 33002")
    assert readings(layer).min() > 33_002
    layer.setSubsetString("")
    layer.startEditing()
    layer.changeAttributeValue(2, layer.fields().indexOf("tmi"), 34_000)
    assert np.nanmax(readings(layer)) == 34_000 and not any(direct)
    layer.rollBack()
    QgsProject.instance().removeMapLayer(layer)


@pytest.mark.parametrize("count", [1, 51, 52, 3000])
def test_the_spatial_index_finds_every_point_and_follows_edits(count, tmp_path):
    x, y = np.random.default_rng(count).uniform(4e5, 5e5, (2, count))
    path = tmp_path / "out.gpkg"
    run("referencefield", INPUT=points(x, y, tmi=0 * x + 33e3), DATE="2020", OUTPUT=path)
    layer, box = opened(path), QgsRectangle(x[0] - 3e4, y[0] - 3e4, x[0], y[0])
    inside = (x >= x[0] - 3e4) & (x <= x[0]) & (y >= y[0] - 3e4) & (y <= y[0])
    assert sorted(f.id() - 1 for f in layer.getFeatures(box)) == np.flatnonzero(inside).tolist()
    assert layer.featureCount() == count and layer.dataProvider().deleteFeatures([1])
    del layer
    with closing(sqlite3.connect(path)) as file:
        checks = "SELECT rtreecheck('rtree_out_geom'), count(*) FROM rtree_out_geom"
        assert file.execute(checks).fetchone() == ("ok", count - 1)
