"""Filters for potential-field grids.

Wrap a grid in `Prepared`, pass that to a filter such as `continue_field`, and turn the strips that
it returns into a grid with `gather`.
"""

from .edges import edge_maps
from .engine import Engine
from .enhancement import gain_control, microlevel
from .filter_choice import separation
from .kernels import Continuation, Derivative, Pseudogravity, ReductionToPole
from .operations import (
    continue_field,
    derivative,
    filter_grid,
    gather,
    pseudogravity,
    reduce_to_equator,
    reduce_to_pole,
)
from .pass_filters import Band, Directional, Regional, Without
from .preparation import Prepared
from .spectral_depths import Spectrum, spectrum

__all__ = [
    "Band",
    "Continuation",
    "Derivative",
    "Directional",
    "Engine",
    "Prepared",
    "Pseudogravity",
    "ReductionToPole",
    "Regional",
    "Spectrum",
    "Without",
    "continue_field",
    "derivative",
    "edge_maps",
    "filter_grid",
    "gain_control",
    "gather",
    "microlevel",
    "pseudogravity",
    "reduce_to_equator",
    "reduce_to_pole",
    "separation",
    "spectrum",
]
