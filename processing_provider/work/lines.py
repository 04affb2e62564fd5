"""Running one task for each line, on all cores if the survey is large enough to benefit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain, islice
from typing import Any, Callable

from ...core import executor
from ...core.grids.engine import Engine, default_memory_limit
from ...core.profile import Profile
from ...core.progress import stage
from ...core.tracks.neighbours import Lines
from ...core.tracks.tasks import work_through
from ..inputs.survey import SurveyInput
from ..run import Run

#: With fewer points, work on lines and on tiles ends sooner than workers can be started.
PARALLEL_FROM, TILED_FROM = 20_000, 2000
#: The memory that one worker process needs, its results included.
WORKER_MEBIBYTES = 250


def workers(run: Run, *, worthwhile: bool) -> executor.Executor | None:
    """The cluster if there is one, and otherwise processes if they are worth starting."""
    if run.cluster or not worthwhile:
        return run.cluster
    most = max(int((run.optional("MEMORY_LIMIT") or 1e9) / WORKER_MEBIBYTES), 1)
    return run.resources.enter_context(executor.processes(run.notes, most))


def each_line(
    run: Run, survey: SurveyInput, task: Callable[..., Any], *, heavy: bool = False
) -> Iterator[tuple[Profile, Any]]:
    """Yield each profile with `task(profile, notes=, progress=)`, in order.

    A line on which the task raises `InputError` is skipped with a warning, unless all lines fail. A
    `heavy` task uses worker processes however few the points are.
    """
    jobs = ((profile, survey.data.done, (task, profile)) for profile in survey.profiles())
    first = list(islice(jobs, 2))
    pool = workers(run, worthwhile=len(first) > 1 and (heavy or survey.data.count >= PARALLEL_FROM))
    progress = stage(run.progress, survey.share, 0.98)
    return work_through(chain(first, jobs), pool, run.notes, progress)


def all_lines(run: Run, profiles: Iterable[Profile]) -> tuple[Lines, executor.Executor | None]:
    """The lines and the workers, for tasks that need each line with its neighbours."""
    lines = run.resources.enter_context(closing(Lines(profiles)))
    return lines, workers(run, worthwhile=len(lines) > 1 and lines.count >= PARALLEL_FROM)


def survey_engine(run: Run, survey: SurveyInput, end: float, *, parallel: bool = True) -> Engine:
    """The engine for work on the whole survey, which moves the progress bar up to `end`."""
    pool = workers(run, worthwhile=parallel and survey.data.count >= TILED_FROM)
    limit = run.optional("MEMORY_LIMIT") or default_memory_limit()
    return Engine(pool, limit, progress=stage(run.progress, survey.share, end))
