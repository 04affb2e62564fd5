"""Synthetic airborne surveys over sources whose depths are known."""

from .basin import example_basin
from .sections import example_survey
from .site import CRS, DATE, FIELD, ExampleSurvey

__all__ = ["CRS", "DATE", "FIELD", "ExampleSurvey", "example_basin", "example_survey"]
