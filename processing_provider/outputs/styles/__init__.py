"""How outputs look. A style is a function that dresses a layer."""

from .rasters import anomaly, ramp
from .sources import solutions, sources
from .storing import Style
from .vectors import POLARITY, categories, labelled, plain_lines, points_by

__all__ = [
    "POLARITY",
    "Style",
    "anomaly",
    "categories",
    "labelled",
    "plain_lines",
    "points_by",
    "ramp",
    "solutions",
    "sources",
]
