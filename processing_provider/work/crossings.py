"""Fitted ridge crossings -> the layers and the report of `fitspreading`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from shapely.geometry import LineString

from ...core.arrays import Array, Table, columns, length
from ...core.figures.report import Report
from ...core.profile import Profile
from ...core.seafloor import SegmentFit, SpreadingFit
from ..inputs.survey import SurveyInput, sample_table
from ..outputs import styles
from ..outputs.fields import headed
from ..outputs.sinks import Schema
from ..run import Run

_RATES = "flank azimuth age_from age_to half_rate half_rate_err"
_SAID = {
    "firm": "The match is firm.",
    "weak": "The match is weak: rely on the range, not on the one rate.",
    "none": "This is no match: the stripes drawn are only one of many that would do as well.",
}


class CrossingOutputs:
    """`layers` has the fields of each output, by its name."""

    def __init__(
        self, run: Run, survey: SurveyInput, layers: Mapping[str, Schema], obliquity: float
    ) -> None:
        self._run, self._map, self._obliquity = run, survey.map, obliquity
        marks = styles.points_by("age", size=2.4, outlined=True)
        looks = {
            "OUTPUT": ("Point", styles.points_by("age", "value")),
            "PICKS": ("Point", styles.labelled("chron", marks)),
            "ISOCHRONS": ("LineString", styles.labelled("chron", styles.plain_lines)),
            "AXES": ("Point", styles.points_by("full_rate", size=3.2, outlined=True)),
        }
        self._sinks = {}
        for name, fields in layers.items():
            kind, style = looks.get(name, ("NoGeometry", None))
            self._sinks[name] = run.outputs.layer(
                name, fields, kind, survey.crs if style else None, style, survey.quantities
            )
        self._path, self._report = run.outputs.file("REPORT"), Report("Spreading rates")

    def _places(self, track: Profile, fit: SpreadingFit, distance: Array) -> tuple[Array, Array]:
        """On the ground, of distances from the fitted axis."""
        return track.on_track(
            np.cos(np.radians(self._obliquity)) * (distance + fit.best.history.axis)
        )

    def add(self, index: int, track: Profile, fit: SpreadingFit, *, several: bool) -> None:
        def write(name: str, table: Table, **same: Any) -> None:
            if (sink := self._sinks[name]) and (count := length(table)):
                same["crossing"] = index + 1
                table = {**table, **{n: np.full(count, cell) for n, cell in same.items()}}
                if name in ("OUTPUT", "PICKS", "AXES"):
                    sink.add_points(
                        *self._map.to_map(*self._places(track, fit, table["distance"])), table
                    )
                else:
                    sink.add(table)

        best, profile, matched = fit.best, fit.centred, fit.verdict.match != "none"
        title = f"Crossing {index + 1}, best" if several else "Best"
        self._run.notes.chose(f"{title}: {best}.")
        crust = fit.blocks.at(profile.distance if matched else np.full(len(profile), np.inf))
        residual, explained = profile.value - best.calculated, fit.explains(profile.distance)
        write(
            "OUTPUT",
            {
                **sample_table(profile),
                **crust,
                "calculated": best.calculated,
                "residual": residual,
                "explained": explained,
            },
        )
        if matched:
            write("PICKS", fit.picks())
            write("JUMPS", fit.jumps())
        write(
            "AXES",
            {"distance": np.zeros(1)},
            full_rate=best.history.full_rate,
            full_rate_err=best.full_rate_err,
            brunhes_rate=fit.brunhes_rate,
            brunhes_err=fit.brunhes_rate_err,
            correlation=best.correlation,
            match=fit.verdict.match,
        )
        for number, solution in enumerate(fit.solutions, 1):
            table = fit.rates(solution)
            table["azimuth"] = (table["azimuth"] - self._obliquity) % 360
            about = {"full_rate": solution.history.full_rate, "correlation": solution.correlation}
            for name in ("RATES", "RIVALS")[number > 1 :]:
                write(name, table, solution=number, **about)
            if self._path and (number == 1 or not several):
                from ...core.figures.stripes import fit_figure, odds_figure

                self._report.section(f"{title if number == 1 else 'Rival'}: {solution}")
                self._report.figure(fit_figure(fit, solution), "Observed and calculated stripes")
                self._report.columns(headed(table, _RATES))
                if number == 1:
                    self._report.figure(odds_figure(fit), "The full rates that the data allow")
                    self._report.track(track)

    def finish(
        self, tracks: Sequence[Profile], segment: SegmentFit | None, assumptions: str
    ) -> None:
        results = self._run.results
        if segment and (sink := self._sinks["ISOCHRONS"]) and (lines := segment.isochrons()):
            places = (
                np.hstack(
                    [self._places(tracks[i], segment.fits[i], np.array([x])) for i, x in picks]
                )
                for _, picks in lines
            )
            sink.add(
                columns([about for about, _ in lines]),
                [LineString(self._map.vertices(*one)) for one in places],
            )
        said = [
            f"The full rate{f' of {len(segment.fits)} crossings' if segment else ''} is "
            + "{FULL_RATE:.1f} ± {FULL_RATE_ERR:.1f} mm/yr, and between {FULL_RATE_LOW:.0f} and "
            "{FULL_RATE_HIGH:.0f} nineteen times in twenty. Since the last reversal it is "
            "{BRUNHES_RATE:.1f} ± {BRUNHES_RATE_ERR:.1f} mm/yr.".format(**results),
            _SAID[results["MATCH"]],
        ]
        self._run.feedback.pushInfo(" ".join(said))
        if self._path:
            self._report.found(
                *said, f"The correlation with the anomaly is {results['CORRELATION']:.2f}."
            )
            self._report.text(assumptions)
            self._report.write(self._path, self._run.notes)
