"""Where a spreading model is calculated: along the tracks, or along a flow line."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem
from shapely.geometry import Polygon

from ...core.errors import InputError
from ...core.geodesy import Surface
from ...core.physics import Quantity
from ...core.physics.requirements import ANOMALY_IN_NT, LOCAL_FIELD
from ...core.profile import Profile
from ...core.seafloor import Rates, Timescale
from ...core.seafloor.crossing import flow_line
from ...core.seafloor.synthetic import factor_at, skewness_of
from ...core.tracks import Baseline
from .. import compat
from ..run import Run
from .ground import Map
from .survey import SurveyInput


class Route:
    """Its profiles' distances are from the axis, shortened by the cosine of `foreshortening`."""

    def __init__(self, run: Run, timescale: Timescale, rates: tuple[Rates, Rates]) -> None:
        self._run, self._timescale, self._rates = run, timescale, rates
        self._survey, self.measured, self.foreshortening = None, False, 0.0
        #: What the columns of the output hold.
        self.quantities: dict[str, Quantity] = {}
        self._turn = run.number("OBLIQUITY")  # from the profiles' heading to the ridge's normal
        if run.given("INPUT"):
            # Data that were deskewed or reduced to the pole match only a skewness that is typed.
            needs = ANOMALY_IN_NT if run.given("SKEWNESS") else LOCAL_FIELD
            self._survey = SurveyInput(
                run, dated=True, needs_values=False, extra=("BASE_FIELD", ()), needs=needs
            )
            self.quantities = self._survey.quantities
            self.map, self.measured = self._survey.map, self._survey.has_values
            if run.given("AZIMUTH") and run.given("AXIS"):
                self.foreshortening, self._turn = self._turn, 0.0
        else:
            crs = (
                run.value("PointCrs", "AXIS")
                if run.given("AXIS")
                else QgsCoordinateReferenceSystem()
            )
            if run.given("AXIS") and not crs.isValid():
                crs = run.main_thread.crs("EPSG:4326")
            self.map = Map(crs, Surface.of(compat.wkt(crs)))

    def _distance(self, name: str) -> float:
        """From the axis to the crust of the age in a parameter, had there been no jumps."""
        age = self._run.number(name)
        if abs(age) > self._timescale.end:
            raise InputError(
                f"{name} is {age:g} Ma, but the timescale ends at {self._timescale.end:g} "
                "Ma. GTS2012 runs furthest."
            )
        return float(np.sign(age) * self._rates[int(age > 0)].distance(abs(age)))

    def profiles(self) -> Iterator[tuple[Profile, complex]]:
        """Each with its `skew_factor`."""
        run, at, azimuth = self._run, self._distance("AXIS_AGE"), self._run.optional("AZIMUTH")
        place = self.map.place(run, "AXIS") if run.given("AXIS") else None
        if self._survey is None:
            span = self._distance("AGE_MIN"), self._distance("AGE_MAX")
            if span[0] >= span[1]:
                raise InputError("AGE_MIN must be less than AGE_MAX.")
            heading = 90.0 if azimuth is None else azimuth
            line = flow_line(
                self.map.surface, place or (at, 0.0), at, heading, span, run.optional("SPACING")
            )
            year = run.year()
            yield (
                replace(line, year=None if year is None else np.full(len(line), year)),
                self._factor(line),
            )
            return
        onto = None
        if place and azimuth is not None:
            onto = Baseline.heading(self.map.surface, *place, azimuth + self.foreshortening)
        for profile in self._survey.profiles(onto=onto):
            own = profile.placed()
            there = (
                own.project(np.array(place[:1]), np.array(place[1:]))[0][0]
                if place
                else profile.middle
            )
            shift = at * np.cos(np.radians(self.foreshortening)) - there
            moved = replace(
                profile,
                distance=profile.distance + shift,
                baseline=replace(own, start=own.start + shift),
            )
            yield moved, self._factor(moved)
            self._survey.progress()

    def _factor(self, profile: Profile) -> complex:
        run = self._run
        skewness = run.optional("SKEWNESS")
        amplitude = run.optional("AMPLITUDE")
        field = run.field_model()
        try:
            palaeofield = run.optional("PALAEOLATITUDE"), run.number("ROTATION")
            factor = factor_at(profile, profile.middle, field, *palaeofield, turn=self._turn)
        except InputError as error:
            if skewness is None:
                run.notes.warn(f"{error} The stripes are calculated as at the pole.")
            factor = 1.0
        skewness = skewness_of(factor) if skewness is None else skewness
        amplitude = abs(factor) if amplitude is None else amplitude
        run.notes.chose(
            f"Line {profile.name}: skewness {skewness:.1f}°, amplitude factor {amplitude:.3f}."
        )
        return complex(amplitude * np.exp(-1j * np.radians(skewness)))

    def band(self, profile: Profile, start: float, end: float) -> Any:
        """A stripe as a polygon astride the track, a twentieth as wide as that is long."""
        along = np.cos(np.radians(self.foreshortening)) * np.array([start, end, end, start])
        side = profile.azimuth(along) + self._turn + np.array([90, 90, -90, -90])
        u, v, _ = self.map.surface.travel(
            *profile.on_track(along), side, np.ptp(profile.distance) / 40
        )
        return Polygon(self.map.vertices(u, v))
