"""Making layers, running algorithms in real QGIS and reading what they return."""

import resource
import signal
from contextlib import contextmanager

import numpy as np
from osgeo import gdal, osr
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.lines, self.warnings = [], []

    def pushInfo(self, text):
        self.lines.append(text)

    def pushWarning(self, text):
        self.lines.append(text)
        self.warnings.append(text)

    def reportError(self, text, fatal=False):
        self.lines.append(text)

    def __contains__(self, text):
        return any(text in line for line in self.lines)


def algorithm(name):
    return QgsApplication.processingRegistry().createAlgorithmById(
        name if ":" in name else f"lodestone:{name}"
    )


def new_context():
    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    return context


def run(name, log=None, **parameters):
    """The results, with the log under "log"."""
    import processing

    log = Log() if log is None else log
    parameters.setdefault("OUTPUT", "TEMPORARY_OUTPUT")
    parameters = {k: str(v) if hasattr(v, "suffix") else v for k, v in parameters.items()}
    return {
        **processing.run(algorithm(name), parameters, feedback=log, context=new_context()),
        "log": log,
    }


def layer(kind, crs, shapes, **columns):
    """A memory layer from WKT and columns of numbers or text; None is NULL."""
    columns = {
        name: [getattr(cell, "item", lambda cell=cell: cell)() for cell in cells]
        for name, cells in columns.items()
    }
    kinds = {
        n: "string" if any(isinstance(c, str) for c in cells) else "double"
        for n, cells in columns.items()
    }
    made = QgsVectorLayer(
        kind + "?" + "&".join(f"field={n}:{k}" for n, k in kinds.items()), "test", "memory"
    )
    made.setCrs(QgsCoordinateReferenceSystem(crs))
    features = []
    for shape, *cells in zip(shapes, *columns.values()):
        features.append(QgsFeature(made.fields()))
        features[-1].setAttributes(cells)
        if shape:
            features[-1].setGeometry(QgsGeometry.fromWkt(shape))
    assert made.dataProvider().addFeatures(features)[0] or not features
    return made


def points(x, y, crs="EPSG:32631", **columns):
    x, y = np.broadcast_arrays(x, y)
    return layer(
        "Point", crs, [f"Point({a} {b})" for a, b in zip(x.tolist(), y.tolist())], **columns
    )


def dike_line(lines=("1",)):
    """West-east lines of 301 points over a thin dike 150 m down."""
    x = np.tile(10.0 * np.arange(301), len(lines))
    anomaly = 2e6 / ((x - 1500) ** 2 + 150**2) + 0.1 * np.random.default_rng(0).normal(size=len(x))
    y = np.repeat(99_000 + 500.0 * np.arange(len(lines)), 301)
    return points(5e5 + x, y, anomaly=anomaly, line=np.repeat(lines, 301))


def coordinates(*columns):
    return (
        "(" + ",".join(" ".join(map(str, row)) for row in np.column_stack(columns).tolist()) + ")"
    )


def opened(result):
    return result if isinstance(result, QgsVectorLayer) else QgsVectorLayer(str(result), "", "ogr")


def table(result):
    """Columns by name, with NaN for NULL numbers, and the centroids as x and y."""
    source = opened(result)
    assert source.isValid()
    features = list(source.getFeatures())
    columns = {}
    for i, field in enumerate(source.fields()):
        cells = [feature[i] for feature in features]
        if field.isNumeric():
            cells = [cell if isinstance(cell, (int, float)) else np.nan for cell in cells]
        columns[field.name()] = np.array(cells, float if field.isNumeric() else object)
    if features and all(feature.hasGeometry() for feature in features):
        centres = [feature.geometry().centroid().asPoint() for feature in features]
        columns["x"], columns["y"] = np.array([(p.x(), p.y()) for p in centres]).T
    return columns


def write_raster(
    path, values, transform=(500_000, 50, 0, 100_000, 0, -50), epsg=32631, nodata=None
):
    values = np.array(values, ndmin=3)
    kind = {"int16": gdal.GDT_Int16, "float32": gdal.GDT_Float32, "float64": gdal.GDT_Float64}
    file = gdal.GetDriverByName("GTiff").Create(
        str(path), *values.shape[::-1], kind[values.dtype.name]
    )
    file.SetGeoTransform(transform)
    if epsg:
        crs = osr.SpatialReference()
        crs.ImportFromEPSG(epsg)
        file.SetProjection(crs.ExportToWkt())
    file.WriteRaster(0, 0, *values.shape[:0:-1], values.tobytes())
    for band in range(len(values) * (nodata is not None)):
        file.GetRasterBand(band + 1).SetNoDataValue(nodata)
    return str(path)


def read_raster(path, band=1):
    file = gdal.Open(str(path))
    one = file.GetRasterBand(band)
    values = np.frombuffer(one.ReadRaster(buf_type=gdal.GDT_Float64)).reshape(file.RasterYSize, -1)
    return np.where(values == one.GetNoDataValue(), np.nan, values)


@contextmanager
def full_disk(size):
    """A limit on the size of files makes writes fail as they do on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
