"""Werner deconvolution: thin sheets and contacts from a magnetic profile."""

from .deconvolution import Deconvolution, deconvolve
from .settings import Settings

__all__ = ["Deconvolution", "Settings", "deconvolve"]
