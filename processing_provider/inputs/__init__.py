"""Layers and rasters -> the types of `core`."""
