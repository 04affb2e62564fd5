"""A simple body under one anomaly, and a drill hole to test it.

`samples` reduces the data in an extent, and `fitting` fits each of the `shapes` to them. The
`posterior` draws the bodies that fit about as well, from which `properties` takes the errors and
`drilling` the probability of a hit.
"""

from .drilling import Hole
from .interpretation import Interpretation, fit_body
from .settings import SHAPES, Settings

__all__ = ["SHAPES", "Interpretation", "Hole", "Settings", "fit_body"]
