"""Merging the grids of several surveys into one, without seams."""

from .merge import Merged, merge_grids

__all__ = ["Merged", "merge_grids"]
