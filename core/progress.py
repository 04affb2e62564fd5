"""Progress and cancellation, as one plain callable."""

from __future__ import annotations

from typing import Callable

#: Called with the share of the work done, 0 to 1. It cancels by raising `errors.Cancelled`.
Progress = Callable[[float], None]


def silent(done: float) -> None:
    """Report nothing and never cancel."""


def stage(progress: Progress, start: float, end: float) -> Progress:
    """The progress of a step that covers `start` to `end` of the whole."""
    return lambda done: progress(start + (end - start) * done)
