"""The readings of all sensors, at their own positions on a local plane."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Callable

import numpy as np

from ..arrays import Array, Table, interpolate_missing, length, rows, stack
from ..errors import InputError
from ..geodesy import Plane
from ..notes import Notes
from ..numerics.places import distance_to_segment, pairs, tree
from ..survey import Survey
from ..tracks.cleaning import usable_points
from ..tracks.legs import find_legs
from ..tracks.spikes import find_spikes
from .sensors import Sensors

#: Fewer readings than this cannot show both the noise and a source.
FEWEST = 50
#: The line spacing is measured at about this many readings, among this many neighbours of each.
_SAMPLE, _NEIGHBOURS = 400, 600


@dataclass(frozen=True)
class Readings:
    """Every usable reading of a survey.

    Attributes:
        table: The columns are the `place` (east + i north, m), the sensor's elevation `z`, the
            `year`, the `value` less its sensor's median `level`, the `heading` as a complex number
            of unit length, the number of the straight `leg`, that of the `sensor`, and its `lift`
            above the first sensor (m).
        plane: Converts between ground positions and north + i east.
        spacing: The usual distance between adjacent lines, in metres.
        step: The usual distance between readings along a line.
        has_elevation: Whether `z` holds true elevations.
        year: The median date, or NaN.
    """

    table: Table
    plane: Plane
    spacing: float
    step: float
    has_elevation: bool
    year: float

    @cached_property
    def finder(self) -> Any:
        return tree(self.table["place"])

    def near(self, first: complex, second: complex, reach: float) -> Array:
        """The indices of the readings within `reach` of a straight segment."""
        middle, half = (first + second) / 2, abs(second - first) / 2
        found = np.array(
            self.finder.query_ball_point([middle.real, middle.imag], reach + half), int
        )
        if not half:
            return found
        return found[distance_to_segment(self.table["place"][found], first, second) <= reach]

    def to_ground(self, place: Array) -> tuple[Array, Array]:
        return self.plane.to_ground(1j * np.conj(place))

    def from_ground(self, u: Array, v: Array) -> Array:
        return 1j * np.conj(self.plane(u, v))

    def draped(
        self, ground: Callable[[Array, Array], Array] | None, height: float | None, notes: Notes
    ) -> Readings:
        """Without elevations, the readings at `height` above the `ground`, if that covers them."""
        if self.has_elevation or ground is None:
            return self
        surface = ground(*self.to_ground(self.table["place"]))
        if np.isnan(surface).mean() > 0.1:
            notes.warn(
                "The GROUND raster does not cover the survey, so the sensor is taken as level."
            )
            return self
        notes.chose("The sensor is taken to follow the GROUND raster.")
        z = _filled_elevations({"z": surface})[0] + (height or 0) + self.table["lift"]
        return replace(self, table={**self.table, "z": z}, has_elevation=height is not None)

    def lagged(self, lag: float) -> Readings:
        """The readings, each moved `lag` metres back along its line."""
        place = self.table["place"] - lag * self.table["heading"]
        return replace(self, table={**self.table, "place": place})


def gather(surveys: Sequence[Survey], sensors: Sensors, dummy: float | None) -> Readings:
    """Clean the survey of each sensor, and move its readings by that sensor's offset."""
    if len(surveys) != len(sensors.offsets):
        raise InputError(
            f"There are {len(surveys)} field(s) of readings, and OFFSETS for "
            f"{len(sensors.offsets)}. Give right, ahead and up for each sensor, as in "
            "-0.25,0,0; 0.25,0,0."
        )
    notes, surface = surveys[0].notes, surveys[0].surface
    each = [list(_cleaned(survey, dummy, notes)) for survey in surveys]
    for number, lines in enumerate(each, 1):
        if sum(length(points) for points, _ in lines) < FEWEST:
            which = f" of sensor {number}" * (len(each) > 1)
            raise InputError(f"{surveys[0].name} has fewer than {FEWEST} usable readings{which}.")
    first = stack([{name: points[name] for name in "uv"} for points, _ in each[0]])
    plane, parts = Plane(surface, surface.centre(first["u"], first["v"])), []
    for sensor, lines in enumerate(each):
        own = _placed(lines, plane)
        if not sensor:
            spacing, step = _spacing_and_step(own, surveys[0].name)
            own["z"], has_elevation = _filled_elevations(own)
            reference, finder = own, tree(own["place"])
        else:  # The sensors of an array share their legs, and with them their errors of position.
            nearest = finder.query(pairs(own["place"]))[1]
            same = np.abs(reference["place"][nearest] - own["place"]) < step / 100
            for name in ("leg", "heading"):
                own[name] = np.where(same, reference[name][nearest], own[name])
            own["leg"] += ~same * sensor * (reference["leg"].max() + 1)
            own["z"] = _filled_elevations(own)[0]
        right, ahead, up = sensors.offsets[sensor]
        moved = {"place": own["place"] + (ahead - 1j * right) * own["heading"], "z": own["z"] + up}
        own["level"] = np.full(length(own), np.median(own["value"]))
        constants = {"sensor": sensor, "lift": float(up - sensors.offsets[0][2])}
        constants = {name: np.full(length(own), one) for name, one in constants.items()}
        parts.append({**own, **moved, **constants, "value": own["value"] - own["level"]})
    table = stack(parts)
    years = table["year"]
    year = float(np.median(years[np.isfinite(years)])) if np.isfinite(years).any() else np.nan
    abreast = len({round(offset[0] / spacing, 1) for offset in sensors.offsets})
    return Readings(table, plane, spacing / abreast, step, has_elevation, year)


def _cleaned(survey: Survey, dummy: float | None, notes: Notes) -> Any:
    """Yield the usable points of each line, and whether it has a name."""
    for track in survey.tracks():
        points = usable_points(track, dummy, notes)
        spikes = find_spikes(points["value"])
        notes.drop(spikes.sum(), "spikes")
        if np.any(~spikes):
            yield rows(points, ~spikes), track.line is not None


def _placed(lines: list[tuple[Table, bool]], plane: Plane) -> Table:
    legs: list[Table] = []
    for points, named in lines:
        place, missing = 1j * np.conj(plane(points["u"], points["v"])), np.nan * points["u"]
        columns = {"place": place, "value": points["value"], "year": points.get("year", missing)}
        columns["z"] = points.get("elevation", missing)
        for leg in find_legs(place, named=named):
            own = rows(columns, leg)
            heading = np.exp(1j * np.angle(own["place"][-1] - own["place"][0]))
            own["heading"] = np.full(length(own), heading)
            legs.append({**own, "leg": np.full(length(own), len(legs))})
    return stack(legs)


def _filled_elevations(table: Table) -> tuple[Array, bool]:
    filled = interpolate_missing(np.arange(length(table)), table["z"])
    return (np.zeros(length(table)), False) if filled is None else (filled, True)


def _spacing_and_step(table: Table, name: str) -> tuple[float, float]:
    """The median distance across a line to the next one, and that between readings."""
    place, leg = table["place"], table["leg"]
    steps = np.abs(np.diff(place))
    some = np.linspace(0, len(place) - 1, _SAMPLE).astype(int)
    step = float(np.median(steps[steps > 0])) if steps.any() else 0.0
    near = tree(place).query(pairs(place[some]), min(_NEIGHBOURS, len(place)))[1]
    across = ((place[near] - place[some, None]) / table["heading"][some, None]).imag
    parallel = np.abs((table["heading"][near] / table["heading"][some, None]).real) > 0.7
    beside = (leg[near] != leg[some, None]) & parallel & (np.abs(across) > step / 4)
    # The mean of the two sides, because lines that wander or were walked twice are near on one.
    sides = [np.where(beside & (side * across > 0), side * across, np.inf) for side in (1, -1)]
    nearest = np.array(
        [one[np.arange(len(some)), np.isfinite(one).argmax(axis=1)] for one in sides]
    )
    if not step or np.isfinite(nearest).any(axis=0).mean() < 0.25:
        raise InputError(
            f"{name} has no lines that run side by side. An object cannot be located from one "
            "line. For depths along a single profile, use Werner deconvolution."
        )
    both = np.isfinite(nearest).all(axis=0)
    apart = nearest[:, both].mean(axis=0) if both.mean() > 0.25 else nearest[np.isfinite(nearest)]
    return float(np.median(apart)), step
