"""The Earth's main field."""

from .igrf import igrf
from .mainfield import FieldModel, MainField, in_section, known, unit_vector

__all__ = ["FieldModel", "MainField", "igrf", "in_section", "known", "unit_vector"]
