"""The styles of the outputs. A style is a function that sets a layer's renderer."""

from .loading import Style
from .rasters import anomaly, composite, grades, grey, numbered, ramp
from .section import SECTION
from .sources import graded_depths, solutions, sources
from .structure import lineaments, worms
from .targets import holes, outlines, solid, targets
from .vectors import (
    CHECKED,
    FAULTS,
    POLARITY,
    WIGGLES,
    categories,
    labelled,
    plain_lines,
    points_by,
)

__all__ = [
    "CHECKED",
    "FAULTS",
    "POLARITY",
    "SECTION",
    "WIGGLES",
    "Style",
    "anomaly",
    "categories",
    "composite",
    "graded_depths",
    "grades",
    "grey",
    "holes",
    "labelled",
    "lineaments",
    "numbered",
    "outlines",
    "plain_lines",
    "points_by",
    "ramp",
    "solid",
    "solutions",
    "sources",
    "targets",
    "worms",
]
