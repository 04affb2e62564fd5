"""Filters on potential-field grids: one pipeline, and small kernels on it."""

from .engine import Engine
from .kernels import Continuation, Derivative, ReductionToPole
from .operations import continue_field, derivative, gather, reduce_to_pole
from .preparation import Prepared

__all__ = [
    "Continuation",
    "Derivative",
    "Engine",
    "Prepared",
    "ReductionToPole",
    "continue_field",
    "derivative",
    "gather",
    "reduce_to_pole",
]
