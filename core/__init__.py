"""The science of Lodestone, on numpy arrays. Nothing here imports QGIS or Qt."""

__version__ = "0.2.0"
