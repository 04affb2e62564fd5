"""The order of the searches. Those of one round do not overlap, so they can run side by side."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from ..arrays import Array, Table
from ..estimation.calibration import CALIBRATION
from ..numerics.places import distance_to_segment, pairs, tree
from .noise import SurveyNoise
from .search import Visit, has_grown, search
from .site import Site, Zone
from .sources import LINEAR, Source

_CALIBRATED = CALIBRATION["targets"]
#: A search may change at most this many sources, which bounds its time.
_MOST_FREE = 6
#: The most times that a search is repeated for a window that did not suit its result, and for a
#: linear source that is still growing.
_REPEATS, _LINEAR_REPEATS = 2, 10
#: Applies a function to a number of tasks, and yields the results in order.
Mapper = Callable[[Callable[[Any], Any], Any, int], Iterator[Any]]


@dataclass(frozen=True)
class Job:
    """A place and a depth to search at. The higher `priority` goes first."""

    place: complex
    depth: float
    priority: float
    repeats: int = 0


def jobs_at(proposed: Table) -> list[Job]:
    """The proposals of a scan, without those that may be the flanks of a stronger one."""
    order = np.argsort(-proposed["gain"], kind="stable")
    place, depth, gain = (proposed[name][order] for name in ("place", "depth", "gain"))
    if not len(order):
        return []
    near = tree(place).query_ball_point(pairs(place), _CALIBRATED.flank_radius * depth)
    flank = np.array([min(own) < index for index, own in enumerate(near)])
    for index, own in enumerate(near):
        if not flank[index]:
            flank[[other for other in own if other > index]] = True
    return [Job(*one) for one in zip(place[~flank], depth[~flank], gain[~flank])]


def job_for(source: Source, repeats: int = 0) -> Job:
    priority = source.appraisal.significance**2 if source.appraisal else 0.0
    return Job(source.place, source.depth, priority, repeats)


def run_jobs(site: Site, jobs: list[Job], noise: SurveyNoise, mapper: Mapper) -> Array:
    """Carry out the searches, and return the places of the sources that came or went."""
    changed: list[complex] = []
    while jobs:
        jobs.sort(key=lambda job: -job.priority)
        chosen, jobs = _one_round(site, jobs)
        visits = [(job, visit) for job, free in chosen if (visit := _visit(site, job, free, noise))]
        results = mapper(search, [visit for _, visit in visits], len(visits))
        for (job, visit), found in zip(visits, results):
            site.exchange(visit.sources, found)
            moved = _unmatched(found, visit.sources)
            changed += [one.place for one in (*moved, *_unmatched(visit.sources, found))]
            if has_grown(visit.sources, found):
                again = [one for one in found if one.shape == LINEAR]
                again *= job.repeats < _LINEAR_REPEATS
            else:
                again = [one for one in moved if not _suits(job, one) and job.repeats < _REPEATS]
            jobs += [job_for(one, job.repeats + 1) for one in again]
    return np.array(changed, complex)


def _unmatched(sources: Sequence[Source], others: Sequence[Source]) -> list[Source]:
    return [one for one in sources if not any(_suits(job_for(other), one) for other in others)]


def _suits(job: Job, source: Source) -> bool:
    """Whether the window of a job is about the one that a source needs."""
    return (
        abs(source.place - job.place) < 0.7 * source.depth and 0.7 < source.depth / job.depth < 1.4
    )


def _one_round(site: Site, jobs: list[Job]) -> tuple[list[tuple[Job, list[Source]]], list[Job]]:
    """The jobs that overlap none of a higher priority, with their free sources, and the rest."""
    neighbours, claims = _Neighbours(list(site.sources)), _Claims(site)
    chosen, waiting = [], []
    for job in jobs:
        own = site.zone([job.place] * 2, job.depth)
        if not claims.overlaps([own]):
            free = neighbours.of(job)
            zones = [own, *(site.zone(one.ends, one.depth) for one in free)]
            if not claims.overlaps(zones):
                chosen.append((job, free))
                claims.add(zones)
                continue
        waiting.append(job)
        claims.add([(job.place, job.place, job.depth)])
    return chosen, waiting


def _visit(site: Site, job: Job, free: list[Source], noise: SurveyNoise) -> Visit | None:
    zones = [site.zone([job.place] * 2, job.depth), *(site.zone(s.ends, s.depth) for s in free)]
    window = site.window(zones, job.depth, min([job.depth, *(one.depth for one in free)]))
    return None if window is None else Visit(window, free, job.place, noise)


class _Neighbours:
    """Finds the sources whose anomalies overlap that of a job, and are of a similar width."""

    def __init__(self, sources: list[Source]) -> None:
        self._linear = [one for one in sources if one.shape == LINEAR]
        self._compact = [one for one in sources if one.shape != LINEAR]
        self._finder = tree(np.array([one.place for one in self._compact] or [0j]))

    def of(self, job: Job) -> list[Source]:
        ratio, reach = _CALIBRATED.joint_depth_ratio, _CALIBRATED.joint_distance
        here = [job.place, job.place]
        # A linear source is fitted in its own job, together with whatever lies on it.
        own = [one for one in self._linear if _suits(job, one)][:1]
        if own:
            growth = (own[0].ends[1] - own[0].ends[0]) / 2
            here, reach = [own[0].ends[0] - growth, own[0].ends[1] + growth], reach / 3
        radius = reach * ratio * job.depth + abs(here[1] - here[0]) / 2
        indices = self._finder.query_ball_point([job.place.real, job.place.imag], radius)
        near = [self._compact[i] for i in sorted(indices) if self._compact]
        near += [one for one in self._linear if own and one not in own]
        apart = {
            one: 2 * distance_to_segment(one.place, *here) / (one.depth + job.depth)
            for one in near
            if 1 / ratio < one.depth / job.depth < ratio
        }
        free = sorted((one for one in apart if apart[one] < reach), key=apart.__getitem__)
        return [*own, *free][:_MOST_FREE]


class _Claims:
    """The ground that the jobs of a round have taken, as the boxes around their zones."""

    def __init__(self, site: Site) -> None:
        finder = site.readings.finder
        self._cell = max(site.readings.spacing, np.max(finder.maxes - finder.mins) / 2000)
        self._low = finder.mins
        self._taken = np.zeros(((finder.maxes - finder.mins) / self._cell).astype(int) + 1, bool)

    def _box(self, zone: Zone) -> tuple[slice, ...]:
        (first, second, reach), box = zone, []
        for axis, ends in enumerate([(first.real, second.real), (first.imag, second.imag)]):
            low, high = (min(ends) - reach - self._low[axis], max(ends) + reach - self._low[axis])
            start = min(max(int(low / self._cell), 0), self._taken.shape[axis] - 1)
            box.append(slice(start, max(int(high / self._cell), start) + 1))
        return tuple(box)

    def overlaps(self, zones: list[Zone]) -> bool:
        return any(self._taken[self._box(zone)].any() for zone in zones)

    def add(self, zones: list[Zone]) -> None:
        for zone in zones:
            self._taken[self._box(zone)] = True
