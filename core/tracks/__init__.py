"""From measurements as they were logged to profiles along baselines."""

from .baseline import Baseline
from .projection import Track, project
from .resampling import resample

__all__ = ["Baseline", "Track", "project", "resample"]
