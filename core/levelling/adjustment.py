"""The steps of levelling, in order."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array, Table, length, rows, stretches
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..formats.dates import moment
from ..gridding.layout import Layout
from ..grids.engine import Engine
from ..notes import Notes, about, listed
from ..progress import Progress, stage
from ..survey import CHANNELS, Survey
from ..tracks.spikes import despiked
from .adjacent import adjacent_pairs
from .blocks import find_blocks, rough_levels
from .clocks import find_repeats, match_clock
from .crossovers import crossover_observations, find_crossovers, find_ties, misties
from .diurnal import BaseRecord
from .lag import find_lag
from .neighbours import Neighbours
from .network import Network
from .observations import Observations
from .periodic import periodic_noise
from .solution import Solution, Solver
from .visits import record_of_visits

_CALIBRATED = CALIBRATION["levelling"]

#: The memory that each point of the survey needs, for the check against the limit.
BYTES_PER_POINT = 350
#: Neighbouring lines are compared at most `PASSES` times. The passes have converged when one
#: changes the errors by less than `TOLERANCE` times their size.
PASSES, TOLERANCE = 4, 0.3
#: Fewer crossovers than this cannot separate a lag from the errors of the lines.
FEWEST_CROSSOVERS = 10
#: The corrections in the order in which they are made. Each has a column `<name>_correction`.
CORRECTIONS = ("spike", "noise", "diurnal", "lag", "heading", "step", "level")
#: The samples that are left out for each reason, as the log counts them.
_REJECTED = {
    "hovering": "points at which the sensor stood still",
    "turn": "points in the turns between lines",
    "lag": "points at which the lagging sensor took no reading, as at the ends of lines",
}


def level_lines(
    survey: Survey,
    base: BaseRecord | None = None,
    *,
    lag: float | None = None,
    corrugation: bool = True,
    max_gap: float | None = None,
    dummy: float | None = None,
    engine: Engine | None = None,
    base_offset: float | None = None,
    base_point: tuple[float, float] | None = None,
    despike: bool = True,
    trim: bool = False,
    denoise: bool = True,
    steps: bool = True,
) -> Levelling:
    """Estimate and remove the errors that make a survey's lines disagree.

    Spikes, periodic noise, the diurnal variation and the lag are removed first. The heading
    error, the steps between blocks, and each line's level, drift and smooth errors are then solved
    for by least-squares collocation (Moritz 1980), from the mis-ties at crossovers and from the
    differences between neighbouring lines. Scattered stations get the diurnal correction alone.
    What was found is added to the survey's notes.

    Args:
        survey: Values along lines, in nT.
        base: A base station's record. It is matched to the survey's `year`.
        lag: How far behind its logged position each reading was taken, in metres. By default it is
            estimated from the data.
        corrugation: Whether neighbouring lines are compared. Otherwise only crossovers are used.
        max_gap: A step longer than this, in metres, is a gap in which no crossover is sought.
        dummy: Values equal to this are left out.
        engine: The workers, the memory limit and the progress callback.
        base_offset: The hours to add to the base station's times. By default they are found from
            the overlap with the survey.
        base_point: Without `base`, the ground position of a point that was visited repeatedly. By
            default one is sought in surveys that were read station by station.
        despike: Whether spikes are removed from the result. They never affect the levelling.
        trim: Whether to leave out hovering, the turns between parallel lines, and the points at
            which a lagging sensor took no reading.
        denoise: Whether periodic noise is removed.
        steps: Whether steps between blocks or days are removed.

    Returns:
        The corrected points and the crossovers.

    Raises:
        InputError: If the points form no lines and have no base station, or if the base station's
            record cannot be matched to them.
    """
    engine = engine or Engine()
    engine.require(BYTES_PER_POINT * survey.count, f"For {survey.count:,} points, levelling")
    if base is not None and base_point is not None:
        raise InputError("Give either a BASE_STATION or a BASE_POINT.")
    notes = survey.notes
    layout = Layout(survey, dummy, notes, stage(engine.progress, 0, 0.03), holes=True)
    with closing(layout):
        network = Network(layout, max_gap, stage(engine.progress, 0.03, 0.1), trimmed=trim)
    if base is None and (base := record_of_visits(survey, base_point, dummy, notes)):
        base_offset = 0.0
    if network.scattered and base is None:
        raise InputError(
            f"{layout.name} has no lines to level: its points do not follow each other. Give a "
            "LINE_FIELD or an ORDER_FIELD. Scattered stations need a BASE_STATION or a BASE_POINT "
            "to be corrected, and can be gridded as they are."
        )
    settings = Settings(base_offset, despike, trim, denoise, steps)
    return Levelling(layout, network, base, lag, corrugation, notes, engine, settings)


@dataclass(frozen=True)
class Settings:
    """Further arguments of `level_lines`."""

    base_offset: float | None = None
    despike: bool = True
    trim: bool = False
    denoise: bool = True
    steps: bool = True


def working_unit(network: Network, values: Array) -> float:
    """The unit in which the errors are solved for, so that the input's own unit has no effect.

    It is a fraction of the usual change of the field from one node to the next.
    """
    changes = np.abs(np.diff(values[network.nodes["index"]]))
    changes = changes[changes > 1e-13 * np.abs(values).max()]
    return _CALIBRATED.working_unit * float(np.median(changes)) if len(changes) else 1.0


class Levelling:
    """The result of `level_lines`.

    Attributes:
        points: The usable samples, line by line. The columns are `line`; `tie`, which is true on a
            tie line; `value`, the `correction` added to it, and the `levelled` value, all in nT;
            the parts of that correction, named `spike_correction`, `noise_correction`,
            `diurnal_correction`, `lag_correction`, `heading_correction`, `step_correction` and
            `level_correction`; and the survey's `extra`. `survey()` gives the same points with
            their positions.
        rejected: The `extra` of the samples that were left out, for each reason: "hovering",
            "turn", and "lag" where the lagging sensor took no reading.
        crossovers: The ground position `u`, `v` of each; its `line` and `other_line`; `mistie` and
            `mistie_after`, the line's value minus the other's before and after levelling, in nT;
            `mistie_err`, one sigma in nT; the horizontal `gradient`, in nT/m; and
            `height_difference`, the height of the line above the other, in metres.
        lag: The lag that was removed, in metres, or zero. If it varies, this is its mean weighted
            by the squared gradient along the lines.
        heading: The amplitude of the heading error that was removed, in nT, or zero.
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
        settings: Settings | None = None,
    ) -> None:
        settings, self._corrugation = settings or Settings(), corrugation
        self.layout, self.network, self._notes, self._pool = layout, network, notes, engine.pool
        points = network.points
        self._crossovers = find_crossovers(network)
        self.ties = find_ties(network, self._crossovers)
        self._pairs, self._settings = adjacent_pairs(network, self.ties), settings
        self._values, self.heading = points["value"], 0.0
        self.lag = 0.0 if network.scattered else lag or 0.0
        self._lags: Array | float = self.lag
        self._parts = {name: np.broadcast_to(0.0, length(points)) for name in CORRECTIONS}
        self._lined = bool(network.spacing) and not network.scattered
        self._parallel = self._lined and network.parallel
        line = network.legs["name"][points["leg"]]
        self._correct("spike", points["clean"] - points["value"])
        if settings.denoise and not network.scattered:
            self._remove_noise()
        if base is not None:
            self._subtract_base(base, line)
        self._unit = working_unit(network, self._values)
        if self._lined:
            self._solver = Solver(network, self.ties, lambda: engine.progress(0))
            if lag is None:
                own, values = stage(engine.progress, 0.1, 0.3), self._values / self._unit
                found = find_lag(network, values, self._pairs, self._lags_left, notes, own)
                self.lag, self._lags = found
        if self.lag:
            self._correct("lag", network.advanced(self._values, self._lags) - self._values)
        solution, crossing = self._solve(self._values / self._unit, stage(engine.progress, 0.3, 1))
        if solution:
            rest = solution.errors - solution.of_heading - solution.of_steps
            parts = {"heading": solution.of_heading, "step": solution.of_steps, "level": rest}
            for name, errors in parts.items():
                self._correct(name, -self._unit * network.spread(errors))
        self.crossovers = self._crossover_table(self._values, solution, crossing)
        self._collect(line)
        self._describe(solution)

    def _correct(self, name: str, correction: Array) -> None:
        if correction.any():
            self._values = self._values + correction
            self._parts[name] = self._parts[name] + correction

    def _collect(self, line: Array) -> None:
        """Make the table of the points that are kept."""
        points, parts = self.network.points, self._parts
        if not self._settings.despike:
            parts["spike"] = 0 * parts["spike"]
        correction = sum(parts.values())
        self.points = {
            "line": line,
            "tie": self.ties[points["leg"]],
            "value": points["value"],
            "correction": correction,
            "levelled": points["value"] + correction,
            **{f"{name}_correction": part for name, part in parts.items()},
            "extra": points["extra"],
        }
        beyond = self.network.unmeasured(self._lags if self._settings.trim else 0.0)
        if beyond.all():
            raise InputError(f"A LAG of {self.lag:g} m is longer than the lines.")
        self.rejected = {**self.network.rejected, "lag": points["extra"][beyond]}
        #: The samples of the network that `points` holds.
        lost = beyond | points["filled"]
        self._kept = ~lost if lost.any() else slice(None)
        self.points = rows(self.points, self._kept)

    @property
    def samples(self) -> Table:
        """The network's columns for the rows of `points`."""
        return rows(self.network.points, self._kept)

    def _remove_noise(self) -> None:
        """Remove the periodic noise, and then the smaller spikes that it had hidden."""
        noise = periodic_noise(self.network, self._values, self._pairs, self._notes)
        self._correct("noise", -noise)
        quiet = self._values.copy()
        for run in stretches(np.diff(self.network.points["run"])) if noise.any() else ():
            quiet[run] = despiked(quiet[run])
        self._correct("spike", quiet - self._values)

    def _subtract_base(self, base: BaseRecord, line: Array) -> None:
        times, hours = moment(self.network.points["year"]), self._settings.base_offset
        repeats = find_repeats(self.network, self._values, self._crossovers, self._pairs)
        base = match_clock(base, times, repeats, hours, self._notes)
        variation = base.variation(times, line, self._notes)
        self._check_base(variation)
        self._correct("diurnal", -variation)

    def survey(self) -> Survey:
        """Return the levelled points as a new survey, for gridding or interpretation."""
        layout, points = self.layout, self.samples
        survey = Survey(layout.surface, name=layout.name, quantity=layout.quantity)
        x, y = survey.surface.to_map(*layout.ground(points["place"]))
        channels = {name: points[name] for name in CHANNELS if name in points}
        survey.add(
            self.points["line"].tolist(), x=x, y=y, value=self.points["levelled"], **channels
        )
        return survey

    def _check_base(self, variation: Array) -> None:
        """Warn if the record makes the mis-ties larger, which suggests that its clock is wrong."""
        raw, own = (misties(self.network, self._crossovers, v) for v in (self._values, variation))
        if len(raw) >= 10 and np.median(np.abs(own)) > 0.3 * np.median(np.abs(raw)):
            before, after = np.median(np.abs([raw, raw - own]), axis=1)
            if after > before:
                self._notes.warn(
                    "Subtracting the base station raises the median mis-tie from "
                    f"{about(before, 2)} to {about(after, 2)} nT. Check that its clock and time "
                    "zone are the survey's, and that it has not been subtracted already."
                )

    def _lags_left(
        self, values: Array, lag: float, progress: Progress
    ) -> list[tuple[float, float]]:
        """The `Estimator` of the lag, from the crossovers and from neighbouring lines."""
        network, found = self.network, []
        if length(self._crossovers) >= FEWEST_CROSSOVERS:
            observed = crossover_observations(network, self._crossovers, values)[0]
            found.append(self._solver.lag(observed))
        precise = found and found[0][1] < (_CALIBRATED.least_lag * network.spacing / 2) ** 2
        if self._parallel and not precise:
            near = Neighbours(network, self.ties, values, self._pool, progress, lag)
            found += [near.lag(progress)] if near else []
        return found

    def _solve(self, values: Array, progress: Progress) -> tuple[Solution | None, Table]:
        """Solve the crossovers, and then add the comparisons of neighbouring lines.

        Returns:
            The solution, if there is one, and the gradient and height difference of each crossover.
        """
        network, blocks = self.network, np.zeros(length(self.network.legs), int)
        crossing, table = crossover_observations(network, self._crossovers, values)
        if not self._lined:
            return None, table
        if self._settings.steps:
            blocks = find_blocks(network, values, self._pairs)
        # No step is much larger than the range of the values.
        steps = blocks, float(np.ptp(np.percentile(values, [1, 99]))) + 1
        solution = self._solver.solve(crossing, *steps) if len(crossing) else None
        removed = solution.errors if solution else np.zeros(length(network.nodes))
        if not (self._corrugation and self._parallel):
            return solution, table
        if blocks.any() and len(crossing) < len(blocks):
            at_borders = partial(self._beside, values, stage(progress, 0, 0), blocks)
            removed = rough_levels(network, blocks, at_borders)
        for step in range(PASSES):
            own = stage(progress, 1 - 0.3**step, 1 - 0.3 ** (step + 1))
            if not (beside := self._beside(values, own, None, removed)):
                break
            # Large shared errors spoil the tiles' covariances, so they are removed first.
            first = solution is None
            if first and (shared := self._solver.solve_shared(beside, *steps)).errors.any():
                solution, removed = shared, shared.errors
                continue
            solution = self._solver.solve(crossing + beside, *steps)
            change, removed = np.std(solution.errors - removed), solution.errors
            if change <= TOLERANCE * np.std(removed) + 0.05:
                break
        return solution, table

    def _beside(
        self, values: Array, progress: Progress, blocks: Array | None, removed: Array
    ) -> Observations | None:
        """The equations of `Neighbours`, whose tiles are fitted once some errors are `removed`."""
        network, start = self.network, stage(progress, 0, 0.05)
        values = values - network.spread(removed)
        near = Neighbours(network, self.ties, values, self._pool, start, self._lags, blocks)
        return near.observations(removed, stage(progress, 0.05, 0.9)) if near else None

    def _crossover_table(self, values: Array, solution: Solution | None, more: Table) -> Table:
        network, found = self.network, self._crossovers
        names, count = network.legs["name"][found["leg"]], length(found)
        u, v = self.layout.ground(found["place"])
        errors = solution.weight[:count] ** -0.5 if solution else np.full(count, np.nan)
        return {
            "u": u,
            "v": v,
            "line": names[:, 0],
            "other_line": names[:, 1],
            "mistie": misties(network, found, network.points["clean"]),
            "mistie_after": misties(network, found, values),
            "mistie_err": self._unit * errors,
            "gradient": self._unit * more["gradient"],
            "height_difference": more["height"],
        }

    def _describe(self, solution: Solution | None) -> None:
        notes, legs, count = self._notes, self.network.legs, length(self.crossovers)
        if spikes := np.count_nonzero(self.points["spike_correction"]):
            notes.chose(f"Spikes were replaced by interpolation: {spikes:,}.")
        for reason, what in _REJECTED.items():
            notes.drop(len(self.rejected[reason]), what)
        if self.network.scattered:
            notes.chose("The points are scattered stations, so they get no other correction.")
            return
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
        self.heading = self._unit * abs(solution.heading)
        notes.chose(
            f"A heading error of ±{about(self.heading, 2)} nT, highest towards "
            f"{np.angle(solution.heading, deg=True) % 360:.0f}°, was found and removed."
            if self.heading
            else "No heading error was found."
        )
        if len(levels := np.unique(self._unit * solution.of_steps)) > 1:
            notes.chose(
                f"Steps between {len(levels):,} blocks or days were removed. Their levels spanned "
                f"{about(np.ptp(levels), 2)} nT."
            )
        change = np.sqrt(np.mean(self.points["correction"] ** 2))
        text = (
            f"The correction is {about(change, 2)} nT (RMS)." if change else "Nothing was changed."
        )
        if count:
            before, after = (
                np.median(np.abs(self.crossovers[n])) for n in ("mistie", "mistie_after")
            )
            text += f" The median mis-tie was {about(before, 2)} nT, and is {about(after, 2)}."
        notes.chose(text)
        if len(solution.outliers):
            names = list(dict.fromkeys(legs["name"][solution.outliers].tolist()))
            notes.chose(f"These lines had much larger errors than the rest: {listed(names)}.")
        if len(solution.ambiguous):
            names = list(dict.fromkeys(legs["name"][solution.ambiguous].tolist()))
            notes.warn(
                f"These lines stand out from their neighbours: {listed(names)}. Without a tie "
                "line, that may be geology which strikes along them, so it is not removed. Check "
                "them on a map."
            )
