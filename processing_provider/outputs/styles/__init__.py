"""The styles of the outputs. A style is a function that sets a layer's renderer."""

from .loading import Style
from .rasters import anomaly, grades, ramp
from .section import SECTION
from .sources import graded_depths, solutions, sources
from .vectors import FAULTS, POLARITY, categories, labelled, plain_lines, points_by

__all__ = [
    "FAULTS",
    "POLARITY",
    "SECTION",
    "Style",
    "anomaly",
    "categories",
    "graded_depths",
    "grades",
    "labelled",
    "plain_lines",
    "points_by",
    "ramp",
    "solutions",
    "sources",
]
