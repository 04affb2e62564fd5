"""Faults of the logged positions that the strongest anomalies reveal.

A lag displaces the lines that run one way from those that run the other. Elevations from a plain
satellite receiver wander by more than the depth of a target. Each fault is judged by whether
removing it lets single dipoles fit the anomalies better. The offsets of an array's sensors are
checked too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..estimation.gaussian_process import GaussianProcess
from ..notes import Notes
from ..numerics.places import cell_means, cells, gaussian_weights
from .fitting import Fit, WindowFit
from .noise import Covariance, SurveyNoise
from .readings import Readings
from .rounds import Job, Mapper
from .scan import MatchedFilter
from .sensors import Sensors
from .site import Site
from .sources import DIPOLE, Source
from .window import FEWEST, Window, without_levels

_CALIBRATED = CALIBRATION["targets"]
#: What may be done with the elevations.
HEIGHTS = LOGGED, SMOOTHED, IGNORED = "logged", "smoothed", "ignored"
#: They are smoothed over this many least depths of the scan.
_SMOOTHING = 3.0
#: Elevations that scatter by more than this many least depths need wider smoothing, or the ground.
_TOLERATED_SCATTER = 0.25
#: The number of anomalies that are fitted.
_ANOMALIES = 12
#: The lags that are tried first, in least depths of the scan, and then the steps about the best.
_LAGS, _FINER = np.arange(-4, 10) * 0.4, np.arange(-3, 4) * 0.08
#: Each fit starts from the best of these places about the anomaly's peak, in depths.
_STARTS = 0.6 * (np.arange(-2, 3) + 1j * np.arange(-2, 3)[:, None]).ravel()


def _process(window: Window, noise: SurveyNoise) -> GaussianProcess:
    """The noise under an anomaly that has no model yet, whose errors are taken as white."""
    own, values = Covariance(noise, window), window.bins["value"]
    white = (_CALIBRATED.unmodelled_error * np.ptp(values)) ** 2 * np.eye(len(window))
    return GaussianProcess(own.background + own.regional + white, values - values.mean())


def _one_dipole(
    window: Window, process: GaussianProcess, centre: complex, depths: tuple[float, float]
) -> Fit:
    nodes = window.below(centre + window.depth * _STARTS, window.depth)
    node = nodes[:, MatchedFilter(window, process, nodes).gains(process.whitened).argmax()]
    fitter = WindowFit(window, process, depths)
    return fitter.refined(fitter.linear([Source(DIPOLE, node, window.depth)]), 8)


class Correction(NamedTuple):
    """A change to the logged positions.

    Attributes:
        lag: The metres by which each reading is moved back.
        heights: What is done with the elevations: one of `HEIGHTS`.
        sideways: The metres by which each sensor is moved to the left.
    """

    lag: float = 0.0
    heights: str = LOGGED
    sideways: Array | None = None


def _costs(task: tuple[Window, SurveyNoise, complex, Sequence[Correction]]) -> Array:
    """The log of the misfit that one dipole leaves after each correction."""
    window, noise, centre, trials = task
    bins, costs = window.bins, []
    process = _process(window, noise)
    heights = {
        LOGGED: bins["z"],
        SMOOTHED: window.level(bins["place"]) + bins["lift"],
        IGNORED: bins["lift"],
    }
    for trial in trials:
        shift = -trial.lag + (0 if trial.sideways is None else 1j * trial.sideways[bins["sensor"]])
        moved = {"place": bins["place"] + shift * bins["heading"], "z": heights[trial.heights]}
        own = replace(window, bins={**bins, **moved})
        costs.append(_one_dipole(own, process, centre, noise.depths).cost)
    return np.log(np.array(costs) + 1e-300)


def _strongest(site: Site, jobs: list[Job], margin: float) -> list[tuple[Window, complex]]:
    """The windows and the places of the strongest anomalies that do not overlap."""
    windows: list[tuple[Window, complex]] = []
    for job in sorted(jobs, key=lambda job: -job.priority):
        depth = np.sqrt(2) * job.depth  # errors of position make the scan favour a shallow one
        zone = job.place, job.place, site.reach(depth) + margin
        apart = all(abs(job.place - other) > zone[2] for _, other in windows)
        if len(windows) < _ANOMALIES and apart and (w := site.window([zone], depth, job.depth)):
            windows.append((w, job.place))
    return windows


def check_heights(site: Site, jobs: list[Job], noise: SurveyNoise, notes: Notes) -> None:
    """Compare the heights of an array's sensors with those that the anomalies' sizes imply.

    A dipole's anomaly falls with the cube of its depth, which the sensor nearest to it gives.
    """
    table, heights = site.readings.table, []
    sensors, first = np.unique(table["sensor"], return_index=True)
    # Sensors side by side pass at different distances, so their sizes say nothing of height.
    for window, centre in _strongest(site, jobs, 0) if np.ptp(table["lift"]) else ():
        own = [window.of_sensor(sensor) for sensor in sensors]
        if min(map(len, own)) >= FEWEST:
            sizes = np.array([np.ptp(without_levels(w.bins["value"], w.bins)) + 1e-30 for w in own])
            nearest = own[sizes.argmax()]
            fit = _one_dipole(nearest, _process(nearest, noise), centre, noise.depths)
            depths = fit.sources[0].depth * np.cbrt(sizes.max() / sizes)
            heights.append([sizes.min(), *(depths - depths[0])])
    if len(heights) < _ANOMALIES // 3:
        return
    # Noise adds most to the weak anomalies.
    implied = np.median(sorted(heights)[len(heights) // 2 :], axis=0)[1:]
    for sensor, given, found in zip(sensors, table["lift"][first], implied):
        text = (
            f"OFFSETS puts sensor {sensor + 1} at {given:+.2f} m above the first, but the "
            f"strongest anomalies put it at about {found:+.2f} m. Check which field is the lower "
            "sensor, and its offset, or use one sensor alone."
        )
        if abs(given) > noise.scale / 4 and found / given < 0:
            raise InputError(text)
        if abs(found - given) > _CALIBRATED.height_tolerance * max(abs(given), noise.scale):
            notes.warn(text)


def position_faults(
    site: Site, jobs: list[Job], noise: SurveyNoise, mapper: Mapper, sensors: Sensors, lagged: bool
) -> Correction:
    """Find what to do with the elevations, and the lag unless the readings are `lagged` already."""
    if not (windows := _strongest(site, jobs, _LAGS[-1] * noise.scale * (not lagged) / 2)):
        return Correction()

    def costs(trials: Sequence[Correction]) -> Array:
        tasks = [(window, noise, place, trials) for window, place in windows]
        return np.sum(list(mapper(_costs, tasks, len(tasks))), axis=0)

    # Each anomaly's misfit has few degrees of freedom, so only a large gain is significant.
    penalty = _CALIBRATED.position_fault_gain * np.sqrt(len(windows))

    def with_heights(found: Correction) -> Correction:
        if not np.ptp(site.readings.table["z"] - site.readings.table["lift"]) > 1e-9:
            return found
        trials = [found._replace(heights=one) for one in HEIGHTS]
        return trials[np.argmin(costs(trials) + penalty * np.arange(len(trials)))]

    def with_lag(start: Correction) -> tuple[Correction, float]:
        none = costs([start])[0]
        if lagged:
            return start, none
        lags = _LAGS * noise.scale
        lags = (
            lags[costs([start._replace(lag=one) for one in lags]).argmin()] + _FINER * noise.scale
        )
        fine = costs([start._replace(lag=one) for one in lags]) + penalty
        return (
            (start._replace(lag=float(lags[fine.argmin()])), fine.min())
            if fine.min() < none
            else (start, none)
        )

    start = with_heights(Correction())
    found, cost = with_lag(start)
    right = np.array([offset[0] for offset in sensors.offsets])
    if right.any() and with_lag(start._replace(sideways=2 * right))[1] + 2 * penalty < cost:
        raise InputError(
            "The anomalies fit far better with left and right exchanged in OFFSETS. An offset to "
            "the right of the direction of travel is positive. The first is that of VALUE_FIELD."
        )
    return with_heights(found) if found.lag else found  # a lag may have hidden the other fault


def corrected(
    readings: Readings, correction: Correction, scale: float, has_ground: bool, notes: Notes
) -> Readings:
    """Apply a correction. If the ground is known, it replaces elevations that are very noisy."""
    table, heights = readings.table, correction.heights
    if correction.lag:
        notes.chose(
            f"The readings trail their positions by {correction.lag:.2f} m, and are moved back."
        )
    if heights == SMOOTHED:
        z = table["z"] - table["lift"]
        scatter = np.std(z - _smoothed(table["place"], z, _SMOOTHING * scale)) / scale
        if has_ground and scatter > _TOLERATED_SCATTER:
            heights = IGNORED
        else:
            notes.chose("The logged elevations are noisy, and are smoothed across the lines.")
            width = _SMOOTHING * scale * np.sqrt(max(scatter / _TOLERATED_SCATTER, 1))
            z = _smoothed(table["place"], z, width)
            readings = replace(readings, table={**table, "z": z + table["lift"]})
    if heights == IGNORED:
        notes.warn(
            "The anomalies fit better without the logged elevations, which must be too noisy. On "
            "sloping ground, give a GROUND raster and SENSOR_HEIGHT in their place."
        )
        readings = replace(readings, table={**table, "z": table["lift"]}, has_elevation=False)
    return readings.lagged(correction.lag)


def _smoothed(place: Array, values: Array, width: float) -> Array:
    """A Gaussian mean of the values. Smoothing what is left again restores a slope at the edges."""
    block = cells(place, width)[1]
    count, centres = np.bincount(block), cell_means({"place": place}, width)["place"]
    weights, smooth = gaussian_weights(centres, place, width, 25), np.zeros(len(values))
    for _ in range(3):
        smooth += (weights @ np.bincount(block, values - smooth)) / (weights @ count)
    return smooth
