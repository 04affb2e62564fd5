"""Levelling: removing noise, diurnal variation, lag, heading error and the errors of each line."""

from .adjustment import Levelling, level_lines
from .diurnal import BaseRecord, read_base_station

__all__ = ["BaseRecord", "Levelling", "level_lines", "read_base_station"]
