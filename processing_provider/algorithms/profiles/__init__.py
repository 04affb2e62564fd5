"""Algorithms that interpret profiles."""
