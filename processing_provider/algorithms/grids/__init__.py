"""Algorithms that filter grids."""
