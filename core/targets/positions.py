"""Two faults of the logged positions that the strongest anomalies reveal.

A lag displaces the lines that run one way from those that run the other. Elevations from a plain
satellite receiver wander by more than the depth of a target. Each fault is judged by whether
removing it lets single dipoles fit the anomalies better.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from .fitting import WindowFit
from .noise import Covariance, SurveyNoise
from .rounds import Job, Mapper
from .scan import MatchedFilter
from .site import Site
from .sources import DIPOLE, Source
from .window import Window

_CALIBRATED = CALIBRATION["targets"]
#: The number of anomalies that are fitted.
_ANOMALIES = 12
#: The lags that are tried first, in least depths of the scan, and then the steps about the best.
_LAGS, _FINER = np.arange(-4, 10) * 0.4, np.arange(-3, 4) * 0.08
#: Each fit starts from the best of these places about the anomaly's peak, in depths.
_STARTS = 0.6 * (np.arange(-2, 3) + 1j * np.arange(-2, 3)[:, None]).ravel()


def _costs(task: tuple[Window, SurveyNoise, complex, Sequence[tuple[float, bool]]]) -> Array:
    """The log of the misfit that one dipole leaves, with each lag, on a level or not."""
    window, noise, centre, trials = task
    bins = window.bins
    process = Covariance(noise, window).process(bins["value"], np.zeros(1))
    costs = []
    for lag, level in trials:
        moved = {
            "place": bins["place"] - lag * bins["heading"],
            "z": bins["lift" if level else "z"],
        }
        own = replace(window, bins={**bins, **moved})
        nodes = own.below(centre + window.depth * _STARTS, window.depth)
        node = nodes[:, MatchedFilter(own, process, nodes).gains(process.whitened).argmax()]
        fitter = WindowFit(own, process, noise.least_depth)
        costs.append(fitter.refined(fitter.linear([Source(DIPOLE, node, window.depth)]), 8).cost)
    return np.log(np.array(costs) + 1e-300)


def position_faults(
    site: Site, jobs: list[Job], noise: SurveyNoise, mapper: Mapper, lag: float | None
) -> tuple[float, bool]:
    """Return the lag in metres, unless it is given, and whether to ignore the elevations."""
    reach = _LAGS[-1] * noise.scale * (lag is None)
    windows: list[tuple[Window, complex]] = []
    for job in sorted(jobs, key=lambda job: -job.priority):
        zone = job.place, job.place, site.zone([0, 0], job.depth)[2] + reach / 2
        apart = all(abs(job.place - other) > zone[2] for _, other in windows)
        if len(windows) < _ANOMALIES and apart and (w := site.window([zone], job.depth, job.depth)):
            windows.append((w, job.place))
    if not windows:
        return 0.0, False

    def costs(trials: list[tuple[float, bool]]) -> Array:
        tasks = [(window, noise, place, trials) for window, place in windows]
        return np.array(list(mapper(_costs, tasks, len(tasks))))

    def is_better(new: Array, old: Array) -> bool:
        """Whether the gain is significant, if each anomaly's misfit has few degrees of freedom."""
        return bool(np.sum(old - new) > _CALIBRATED.position_fault_gain * np.sqrt(len(old)))

    uneven = np.ptp(site.readings.table["z"] - site.readings.table["lift"]) > 0
    level = bool(uneven) and is_better(*costs([(0.0, True), (0.0, False)]).T)
    if lag is not None:
        return 0.0, level
    lags = _LAGS * noise.scale
    coarse = costs([(one, level) for one in lags])
    lags = lags[coarse.sum(axis=0).argmin()] + _FINER * noise.scale
    fine = costs([(one, level) for one in lags])
    best = fine.sum(axis=0).argmin()
    found = float(lags[best]) if is_better(fine[:, best], coarse[:, _LAGS == 0][:, 0]) else 0.0
    if uneven and found:  # a lag may have hidden the other fault
        level = is_better(*costs([(found, True), (found, False)]).T)
    return found, level
