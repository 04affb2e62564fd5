"""Algorithms that interpret grids."""
