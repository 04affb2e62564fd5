"""Numerical tools that several subjects share. They know arrays, and nothing of surveys."""
