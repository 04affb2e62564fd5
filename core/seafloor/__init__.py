"""Seafloor spreading: block models from a polarity timescale, and fitting them to a crossing."""

from .crust import Blocks, Rates, build_blocks
from .fitting import SpreadingFit, fit_spreading
from .synthetic import Layer, skew_factor, stripe_anomaly
from .timescale import Timescale

__all__ = [
    "Blocks",
    "Layer",
    "Rates",
    "SpreadingFit",
    "Timescale",
    "build_blocks",
    "fit_spreading",
    "skew_factor",
    "stripe_anomaly",
]
