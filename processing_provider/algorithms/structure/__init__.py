"""Algorithms that lead from several grids to a structural map."""
