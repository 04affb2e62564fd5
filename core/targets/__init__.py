"""Compact targets: dipoles, casings and pipes, fitted to the readings of a detailed survey.

`finder` alternates between estimating the `noise`, a `scan` for anomalies, and a `search` for the
best `sources` in a `window` around each. `dig_list` describes the sources that remain.
"""

from .finder import Targets, find_targets
from .sensors import Sensors

__all__ = ["Sensors", "Targets", "find_targets"]
