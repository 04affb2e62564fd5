"""Taking each line's errors out of a survey: diurnal, lag, heading, level, drift and wander."""

from .adjustment import Levelling, level_lines
from .diurnal import BaseRecord

__all__ = ["BaseRecord", "Levelling", "level_lines"]
