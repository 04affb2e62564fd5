"""All that knows QGIS. Scientific packages are imported only once an algorithm runs."""
