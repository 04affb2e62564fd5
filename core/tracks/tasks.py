"""One line's work as a task for an executor."""

from __future__ import annotations

from typing import Any, Callable

from ..errors import InputError
from ..notes import Notes
from ..profile import Profile
from ..progress import Progress, silent


def attempt(
    job: tuple[Callable[..., Any], Profile], progress: Progress = silent
) -> tuple[Any, Notes]:
    """The task's result, or its `InputError` with the line named, and what it had to say."""
    task, profile = job
    notes = Notes()
    try:
        return task(profile, notes=notes, progress=progress), notes
    except InputError as error:
        named = str(error).startswith(f"Line {profile.name}")
        return error if named else InputError(f"Line {profile.name}: {error}"), notes


def illustrated(
    profile: Profile,
    *,
    task: Callable[..., Any],
    draw: Callable[[Profile, Any], Any] | None,
    notes: Notes,
    progress: Progress,
) -> tuple[Any, Any]:
    """A task's result with its figures, or with None. Drawing is slow, so the workers do it."""
    result = task(profile, notes=notes, progress=progress)
    return result, draw(profile, result) if draw else None
