"""The science of Lodestone, on numpy arrays. Nothing here imports QGIS or Qt."""
