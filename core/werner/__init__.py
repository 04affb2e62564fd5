"""Werner deconvolution: the depths of sheets, dikes, contacts and compact bodies along lines."""

from .deconvolution import Deconvolution, deconvolve, deconvolve_survey
from .settings import Settings

__all__ = ["Deconvolution", "Settings", "deconvolve", "deconvolve_survey"]
