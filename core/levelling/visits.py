"""The drift of the field, from repeated visits to a base point with the survey's own sensor."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, stack
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..formats.dates import moment
from ..notes import Notes, about
from ..numerics.dummies import find_dummies
from ..numerics.places import pairs, tree
from ..survey import Survey
from .diurnal import BaseRecord

_CALIBRATED = CALIBRATION["levelling"]

#: A base point is sought by itself only in surveys of at most this many readings. Larger ones are
#: logged continuously, and return to a place by chance.
MOST_READINGS = 20_000


def record_of_visits(
    survey: Survey, point: tuple[float, float] | None, dummy: float | None, notes: Notes
) -> BaseRecord | None:
    """Make a base station's record from the readings at a `point`, given as a ground position.

    Without one, the place that was visited most often is taken if the survey was read station by
    station, and the visits span most of it. Otherwise the result is None.
    """
    if point is None and survey.count > MOST_READINGS:
        return None
    place, time, value, origin = _readings(survey, point, dummy)
    if len(time) < 4 or not (steps := np.abs(np.diff(place))).any():
        if point is None:
            return None
        raise InputError("A BASE_POINT needs readings with times. Give a TIME_FIELD.")
    reach = _CALIBRATED.base_point_reach
    if point is None:
        if np.median(np.diff(time)[steps > 0]) < _CALIBRATED.station_seconds:
            return None
        reach = min(reach, _CALIBRATED.base_point_share * np.median(steps[steps > 0]))
        arrivals = place[np.append(True, steps > reach)]
        counts = tree(arrivals).query_ball_point(pairs(arrivals), reach, return_length=True)
        centre = arrivals[counts.argmax()]
    else:
        centre = place[np.abs(place).argmin()]
        # The point may be picked roughly on the map, but no other station may count as it.
        reach = min(reach, np.median(steps[steps > 0]) / 2) if abs(centre) < 10 * reach else -1
    there = np.abs(place - centre) <= reach
    visit = np.cumsum(np.diff(there.astype(int), prepend=0) > 0)[there]
    count = len(np.unique(visit))
    if point is not None and count < 2:
        raise InputError(
            f"The BASE_POINT needs two visits or more, and has {count}. The nearest reading is "
            f"{about(abs(centre), 2)} m from it."
        )
    spanned = np.ptp(np.flatnonzero(there)) / (len(there) - 1)
    if point is None and not (spanned == 1 or (count > 2 and spanned > 0.5)):
        return None
    times, values = (
        np.array([np.median(column[there][visit == one]) for one in np.unique(visit)])
        for column in (time, value)
    )
    ground = survey.surface.travel(*origin, np.angle(centre, deg=True), abs(centre))[:2]
    x, y = map(float, survey.surface.to_map(*ground))
    notes.chose(
        f"The point at {x:.8g}, {y:.8g} was visited {count} times, and serves as the base station. "
        "The variation is interpolated between the visits."
    )
    return BaseRecord(times, values, notes)


def _readings(
    survey: Survey, point: tuple[float, float] | None, dummy: float | None
) -> tuple[Array, Array, Array, tuple[float, float]]:
    """The places about an origin, times and values, in order of time, and that origin.

    They are taken as logged, because cleaning would take a visit between two lines for a wild fix.
    """
    tracks = [
        {"u": t.u, "v": t.v, "value": t.value, "year": t.channels.get("year", t.u * np.nan)}
        for t in survey.tracks()
    ]
    if not tracks:
        return np.zeros(0), np.zeros(0), np.zeros(0), (0.0, 0.0)
    u, v, value, year = stack(tracks).values()
    known = np.flatnonzero(np.isfinite(u + v + value + year) & ~find_dummies(value, dummy))
    known = known[np.argsort(year[known], kind="stable")]
    origin = point or ((u[known[0]], v[known[0]]) if len(known) else (0.0, 0.0))
    place = survey.surface.local(u[known], v[known], origin)
    return place, moment(year[known]), value[known], origin
