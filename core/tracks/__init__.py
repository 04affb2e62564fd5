"""From measurements as they were logged to profiles along baselines."""

from .baseline import Baseline
from .projection import Track, project
from .resampling import resample
from .spikes import without_spikes

__all__ = ["Baseline", "Track", "project", "resample", "without_spikes"]
