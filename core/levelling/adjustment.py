"""The steps of levelling, in order."""

from __future__ import annotations

from contextlib import closing

import numpy as np

from ..arrays import Array, Table, length
from ..formats.dates import moment
from ..gridding.layout import Layout
from ..grids.engine import Engine
from ..notes import Notes, about, listed
from ..progress import Progress, stage
from ..survey import CHANNELS, Survey
from .crossovers import crossover_evidence, find_crossovers, find_ties, misties
from .diurnal import BaseRecord
from .neighbours import Neighbours
from .network import Network
from .solution import Solution, Solver

#: Of memory, for each point of the survey.
BYTES_PER_POINT = 300
#: A lag is taken out if it is so many times its error, and over this share of the line spacing.
CLEAR_LAG, LEAST_LAG = 4.0, 0.003
#: Lines are compared again, at most so often, while that changes them by over this share of what
#: they had been changed by.
PASSES, SETTLED = 3, 0.3


def level_lines(
    survey: Survey,
    base: BaseRecord | None = None,
    *,
    lag: float | None = None,
    corrugation: bool = True,
    max_gap: float | None = None,
    dummy: float | None = None,
    engine: Engine | None = None,
) -> Levelling:
    """The `Levelling` that takes each line's errors out. The survey's notes get what was found.

    A `base` station is matched by the survey's `year`. The `lag` is how far behind its logged
    position each reading was taken (m; by default from the data). Without `corrugation`, lines are
    levelled at their crossovers only. No track is crossed where it steps over `max_gap` (m). Values
    equal to `dummy` are left out.
    """
    engine = engine or Engine()
    engine.require(BYTES_PER_POINT * survey.count, f"For {survey.count:,} points, levelling")
    with closing(Layout(survey, dummy, survey.notes, stage(engine.progress, 0, 0.03))) as layout:
        network = Network(layout, max_gap, stage(engine.progress, 0.03, 0.1))
    return Levelling(layout, network, base, lag, corrugation, survey.notes, engine)


class Levelling:
    """What `level_lines` returns.

    `points` has the usable samples, line by line: `line`, `tie`, `value`, the `correction` that is
    added to it, `levelled` (all nT), and the survey's `extra`. `crossovers` has ground positions
    `u` and `v`, `line`, `other_line`, `mistie` and `mistie_after` (nT, the line less the other),
    `mistie_err` (nT, one sigma), `gradient` (nT/m) and `height_difference` (m, the line above the
    other). `lag` (m) and the `heading` error (nT) are zero if none.
    """

    def __init__(
        self,
        layout: Layout,
        network: Network,
        base: BaseRecord | None,
        lag: float | None,
        corrugation: bool,
        notes: Notes,
        engine: Engine,
    ) -> None:
        self.layout, self.network, self._notes, self._pool = layout, network, notes, engine.pool
        points, legs = network.points, network.legs
        self._crossovers = find_crossovers(network)
        self.ties = find_ties(network, self._crossovers)
        self._values, self.lag, self.heading = points["clean"], lag or 0.0, 0.0
        line = legs["name"][points["leg"]]
        if base is not None:
            variation = base.variation(moment(points["year"]), line, notes)
            self._check_base(variation)
            self._values = self._values - variation
        self._parallel = bool(network.spacing) and network.parallel
        if network.spacing:
            self._solver = Solver(network, self.ties, lambda: engine.progress(0))
            if lag is None:
                self._find_lag(stage(engine.progress, 0.1, 0.3))
        values = network.advanced(self._values, self.lag) if self.lag else self._values
        solution, crossing = self._solve(values, corrugation, stage(engine.progress, 0.3, 1))
        if solution:
            values = values - network.spread(solution.errors)
        correction = values - points["clean"]
        self.points = {
            "line": line,
            "tie": self.ties[points["leg"]],
            "value": points["value"],
            "correction": correction,
            "levelled": points["value"] + correction,
            "extra": points["extra"],
        }
        self.crossovers = self._crossover_table(values, solution, crossing)
        self._describe(solution)

    def survey(self) -> Survey:
        """The levelled points as a new survey, to grid or to interpret."""
        survey, points = Survey(self.layout.surface, name=self.layout.name), self.network.points
        x, y = survey.surface.to_map(*self.layout.ground(points["place"]))
        channels = {name: points[name] for name in CHANNELS if name in points}
        survey.add(
            self.points["line"].tolist(), x=x, y=y, value=self.points["levelled"], **channels
        )
        return survey

    def _check_base(self, variation: Array) -> None:
        """A record on the right clock makes the mis-ties smaller."""
        raw, own = (misties(self.network, self._crossovers, v) for v in (self._values, variation))
        if len(raw) >= 10 and np.median(np.abs(own)) > 0.3 * np.median(np.abs(raw)):
            before, after = np.median(np.abs([raw, raw - own]), axis=1)
            if after > before:
                self._notes.warn(
                    "Subtracting the base station raises the median mis-tie from "
                    f"{about(before, 2)} to {about(after, 2)} nT. Check that its clock and time "
                    "zone are the survey's, and that it has not been subtracted already."
                )

    def _find_lag(self, progress: Progress) -> None:
        """Crossovers and neighbouring lines each give one, and count by their errors."""
        network, lag, error = self.network, 0.0, np.inf
        for step in range(5):
            own = stage(progress, 1 - 0.5**step, 1 - 0.5 ** (step + 1))
            values, found = network.advanced(self._values, lag) if lag else self._values, []
            if length(self._crossovers) >= 10:
                evidence = crossover_evidence(network, self._crossovers, values)[0]
                found.append(self._solver.lag(evidence))
            sure = found and found[0][1] < (LEAST_LAG * network.spacing / 2) ** 2
            if (
                self._parallel
                and not sure
                and (near := Neighbours(network, self.ties, values, self._pool, own))
            ):
                found.append(near.lag(own))
            weight = sum(1 / variance for _, variance in found)
            if not weight:
                self._notes.chose(
                    "No lag can be found: that needs crossovers, or lines run both ways."
                )
                return
            change, error = sum(one / variance for one, variance in found) / weight, weight**-0.5
            lag += change
            if abs(change) < max(2 * error, 0.1 * abs(lag)):
                break
        least = LEAST_LAG * min(network.spacing, 30 * np.median(np.diff(network.points["along"])))
        if abs(lag) > max(CLEAR_LAG * error, least):
            self.lag = float(lag)
            self._notes.chose(f"A lag of {about(lag)} ± {about(error, 1)} m was found and removed.")
        else:
            self._notes.chose(f"No lag was found: {about(lag, 2)} ± {about(error, 2)} m.")

    def _solve(
        self, values: Array, corrugation: bool, progress: Progress
    ) -> tuple[Solution | None, Table]:
        network = self.network
        crossing, table = crossover_evidence(network, self._crossovers, values)
        solution = self._solver.solve(crossing) if len(crossing) and network.spacing else None
        removed = solution.errors if solution else np.zeros(length(network.anchors))
        for step in range(PASSES * (corrugation and self._parallel)):
            own = stage(progress, 1 - 0.3**step, 1 - 0.3 ** (step + 1))
            near = Neighbours(
                network,
                self.ties,
                values - network.spread(removed),
                self._pool,
                stage(own, 0, 0.05),
            )
            if not near or not len(beside := near.evidence(removed, stage(own, 0.05, 0.9))):
                break
            solution = self._solver.solve(crossing + beside)
            change, removed = np.std(solution.errors - removed), solution.errors
            if change <= SETTLED * np.std(removed) + 0.05:
                break
        return solution, table

    def _crossover_table(self, values: Array, solution: Solution | None, more: Table) -> Table:
        network, found = self.network, self._crossovers
        names, count = network.legs["name"][found["leg"]], length(found)
        u, v = self.layout.ground(found["place"])
        return {
            "u": u,
            "v": v,
            "line": names[:, 0],
            "other_line": names[:, 1],
            "mistie": misties(network, found, network.points["clean"]),
            "mistie_after": misties(network, found, values),
            "mistie_err": solution.weight[:count] ** -0.5 if solution else np.full(count, np.nan),
            "gradient": more["gradient"],
            "height_difference": more["height"],
        }

    def _describe(self, solution: Solution | None) -> None:
        notes, legs, count = self._notes, self.network.legs, length(self.crossovers)
        if solution is None:
            notes.warn(
                "The lines' levels are unchanged: that needs crossovers, or three lines or more "
                "side by side."
            )
            return
        notes.chose(
            f"There are {np.sum(~self.ties):,} lines about {about(self.network.spacing)} m apart, "
            f"{self.ties.sum():,} ties and {count:,} crossovers."
        )
        self.heading = abs(solution.heading)
        notes.chose(
            f"A heading error of ±{about(self.heading, 2)} nT, highest towards "
            f"{np.angle(solution.heading, deg=True) % 360:.0f}°, was found and removed."
            if self.heading
            else "No heading error was found."
        )
        change = np.sqrt(np.mean(self.points["correction"] ** 2))
        said = (
            f"The correction is {about(change, 2)} nT (RMS)." if change else "Nothing was changed."
        )
        if count:
            sizes = (np.median(np.abs(self.crossovers[n])) for n in ("mistie", "mistie_after"))
            said += " The median mis-tie was {} nT, and is {}.".format(
                *(about(s, 2) for s in sizes)
            )
        notes.chose(said)
        if len(solution.strays):
            names = list(dict.fromkeys(legs["name"][solution.strays].tolist()))
            notes.chose(f"These lines were much further off than the rest: {listed(names)}.")
        if len(solution.doubtful):
            names = list(dict.fromkeys(legs["name"][solution.doubtful].tolist()))
            notes.warn(
                f"These lines stand out from their neighbours: {listed(names)}. Without a tie, "
                "that may be rock running along them, so it is not taken out. Check them on a map."
            )
