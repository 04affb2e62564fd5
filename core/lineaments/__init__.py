"""Tracing dikes, contacts and their offsets from a grid, and multiscale edges."""

from .tracing import Traces, trace_lineaments
from .worms import multiscale_edges

__all__ = ["Traces", "multiscale_edges", "trace_lineaments"]
