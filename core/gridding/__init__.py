"""From lines or scattered stations to a grid, by kriging with a harmonic covariance."""

from .field import GriddedField, grid_lines

__all__ = ["GriddedField", "grid_lines"]
