"""Running one task a line, on all cores when the survey is large enough to repay starting them."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, Callable

from ...core import executor
from ...core.errors import InputError
from ...core.profile import Profile
from ...core.progress import stage
from ...core.tracks.tasks import attempt
from ..inputs.survey import SurveyInput
from ..run import Run

PARALLEL_FROM = 20_000


def each_line(
    run: Run,
    survey: SurveyInput,
    task: Callable[..., Any],
    *,
    resampled: bool = True,
    heavy: bool = False,
) -> Iterator[tuple[Profile, Any]]:
    """Each profile with `task(profile, notes=, progress=)`, in order.

    A line on which the task raises `InputError` is skipped with a warning, unless all are.
    A `heavy` task repays starting the workers however few the points.
    """
    profiles, start = survey.profiles(resampled=resampled), survey.share
    waiting: deque[tuple[Profile, float]] = deque()

    def jobs() -> Iterator[tuple[Any, Profile]]:
        for profile in profiles:
            waiting.append((profile, start + (0.98 - start) * survey.data.done))
            yield task, profile

    queue = jobs()
    first = list(islice(queue, 2))
    pool = run.cluster
    if pool is None and len(first) > 1 and (heavy or survey.data.count >= PARALLEL_FROM):
        pool = run.resources.enter_context(executor.processes(run.notes))
    done, failures, successes = start, [], 0
    outcomes = (
        pool.map(attempt, chain(first, queue), run.check, ahead=8)
        if pool
        else (attempt(job, stage(run.progress, done, waiting[0][1])) for job in chain(first, queue))
    )
    for result, notes in outcomes:
        profile, done = waiting.popleft()
        run.notes.absorb(notes)
        if isinstance(result, InputError):
            failures.append(str(result))
            run.notes.drop(len(profile), "points on skipped lines")
        else:
            successes += 1
            yield profile, result
        while successes and failures:
            run.notes.warn(f"{failures.pop(0)} It is skipped.")
        run.progress(done)
    if failures:
        more = f" None of the other {len(failures) - 1} lines can be used either." * (
            len(failures) > 1
        )
        raise InputError(failures[0] + more)
