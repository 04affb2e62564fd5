"""Euler deconvolution: the sources of a grid, each with its structural index, depth and error.

`windows` solves Euler's equation in moving windows, and `seeding` turns the best solutions into
starting points. `fits` fits each of the `shapes` to a disc of cells around them (`discs`).
`selection` gives each source one index, depth and error, and `thinning` removes duplicates.
`irregular` adds the compact anomalies that no shape fits.
"""

from .deconvolution import deconvolve_grid
from .settings import Settings

__all__ = ["Settings", "deconvolve_grid"]
