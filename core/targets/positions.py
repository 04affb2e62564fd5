"""Faults of the logged positions that the strongest anomalies reveal.

A lag displaces the lines that run one way from those that run the other. Elevations from a plain
satellite receiver wander by more than the depth of a target. Each fault is judged by whether
removing it lets single dipoles fit the anomalies better. The heights of an array's sensors are
checked too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, robust_sigma
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..estimation.gaussian_process import GaussianProcess
from .fitting import Fit, WindowFit
from .noise import Covariance, SurveyNoise
from .rounds import Job, Mapper
from .scan import MatchedFilter
from .site import Site
from .sources import DIPOLE, Source
from .window import FEWEST, Window

_CALIBRATED = CALIBRATION["targets"]
#: The number of anomalies that are fitted.
_ANOMALIES = 12
#: The lags that are tried first, in least depths of the scan, and then the steps about the best.
_LAGS, _FINER = np.arange(-4, 10) * 0.4, np.arange(-3, 4) * 0.08
#: Each fit starts from the best of these places about the anomaly's peak, in depths.
_STARTS = 0.6 * (np.arange(-2, 3) + 1j * np.arange(-2, 3)[:, None]).ravel()


def _one_dipole(
    window: Window, process: GaussianProcess, centre: complex, depths: tuple[float, float]
) -> Fit:
    nodes = window.below(centre + window.depth * _STARTS, window.depth)
    node = nodes[:, MatchedFilter(window, process, nodes).gains(process.whitened).argmax()]
    fitter = WindowFit(window, process, depths)
    return fitter.refined(fitter.linear([Source(DIPOLE, node, window.depth)]), 8)


def _costs(task: tuple[Window, SurveyNoise, complex, Sequence[tuple[float, bool]]]) -> Array:
    """The log of the misfit that one dipole leaves, with each lag, on a level or not."""
    window, noise, centre, trials = task
    bins, costs = window.bins, []
    process = Covariance(noise, window).process(bins["value"], np.zeros(1))
    for lag, level in trials:
        moved = {
            "place": bins["place"] - lag * bins["heading"],
            "z": bins["lift" if level else "z"],
        }
        own = replace(window, bins={**bins, **moved})
        costs.append(_one_dipole(own, process, centre, noise.depths).cost)
    return np.log(np.array(costs) + 1e-300)


def _strongest(site: Site, jobs: list[Job], margin: float) -> list[tuple[Window, complex]]:
    """The windows and the places of the strongest anomalies that do not overlap."""
    windows: list[tuple[Window, complex]] = []
    for job in sorted(jobs, key=lambda job: -job.priority):
        zone = job.place, job.place, site.reach(job.depth) + margin
        apart = all(abs(job.place - other) > zone[2] for _, other in windows)
        if len(windows) < _ANOMALIES and apart and (w := site.window([zone], job.depth, job.depth)):
            windows.append((w, job.place))
    return windows


def check_heights(site: Site, jobs: list[Job], noise: SurveyNoise) -> None:
    """Refuse offsets under which the sensors of an array see the anomalies at different depths."""
    table = site.readings.table
    sensors, first = np.unique(table["sensor"], return_index=True)
    if not np.ptp(table["lift"]):  # sensors side by side may each have too few lines for a depth
        return
    depths = []
    for window, centre in _strongest(site, jobs, 0):
        own = [window.of_sensor(sensor) for sensor in sensors]
        if min(map(len, own)) >= FEWEST:
            processes = (
                Covariance(noise, one).process(one.bins["value"], np.zeros(1)) for one in own
            )
            fits = (
                _one_dipole(*both, centre, (noise.scale / 10, noise.deepest))
                for both in zip(own, processes)
            )
            depths.append([fit.sources[0].depth for fit in fits])
    if len(depths) < _ANOMALIES // 3:
        return
    differences = np.array(depths) - np.array(depths)[:, :1]
    for sensor, given, own in zip(sensors, table["lift"][first], differences.T):
        wrong = np.median(own) - given
        tolerated = _CALIBRATED.height_tolerance * np.median(depths)
        if abs(wrong) > max(tolerated, 4 * robust_sigma(own) / np.sqrt(len(own))):
            raise InputError(
                f"OFFSETS puts sensor {sensor + 1} at {given:+.2f} m above the first, but the "
                f"strongest anomalies put it at about {given + wrong:+.2f} m. Check which field is "
                "the lower sensor, and its offset, or use one sensor alone."
            )


def position_faults(
    site: Site, jobs: list[Job], noise: SurveyNoise, mapper: Mapper, lag: float | None
) -> tuple[float, bool]:
    """Return the lag in metres, unless it is given, and whether to ignore the elevations."""
    if not (windows := _strongest(site, jobs, _LAGS[-1] * noise.scale * (lag is None) / 2)):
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
