"""Algorithms for compact objects and single bodies."""
