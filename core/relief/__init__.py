"""The relief of a uniformly magnetised basement (Tarlowski & Koch), on grids and profiles."""

from .control import Control
from .field import Basement, Sampled, relief_anomaly
from .inversion import Relief, invert_relief

__all__ = ["Basement", "Control", "Relief", "Sampled", "invert_relief", "relief_anomaly"]
