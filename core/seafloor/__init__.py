"""Seafloor spreading: block models from a polarity timescale, and fitting them to a crossing."""

from .crust import Blocks, Rates, build_blocks
from .fitting import fit_spreading
from .results import SpreadingFit
from .segment import SegmentFit, fit_segment
from .synthetic import Layer, skew_factor, stripe_anomaly
from .timescale import Timescale

__all__ = [
    "Blocks",
    "Layer",
    "Rates",
    "SegmentFit",
    "SpreadingFit",
    "Timescale",
    "build_blocks",
    "fit_segment",
    "fit_spreading",
    "skew_factor",
    "stripe_anomaly",
]
