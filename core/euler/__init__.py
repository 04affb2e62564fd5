"""Euler deconvolution: the sources of a grid, each with its structural index, depth and error."""

from .deconvolution import deconvolve_grid
from .settings import Settings

__all__ = ["Settings", "deconvolve_grid"]
