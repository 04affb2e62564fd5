"""Algorithms for seafloor spreading."""
