"""The search for the best set of sources in one window.

A source is added, split, given another shape or removed if that lowers the penalised cost. Gains
are measured against the survey's noise, or against the window's own where that is greater.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from ..estimation.cholesky import log_determinant
from ..estimation.model_selection import mean_square_error, net_gain, probabilities
from ..numerics.places import distance_to_segment
from .fitting import Fit, WindowFit
from .noise import Covariance, SurveyNoise
from .scan import MatchedFilter, excess_variance
from .sources import CASING, DIPOLE, LINEAR, Appraisal, Source
from .window import Window, without_levels

_CALIBRATED = CALIBRATION["targets"]
#: The most sources that one search adds. The next scan proposes any others.
_MOST_ADDED = 4
#: The depth of each shape over that of the dipole whose anomaly is most like its own.
_DEPTH_RATIO = {DIPOLE: 1.0, CASING: 0.65, LINEAR: 0.75}
#: New dipoles are sought at these depths, and at these places about the centre, in window depths.
_DEPTHS = np.array([0.6, 1.0, 1.6])
_LATTICE = (np.arange(-3, 4) + 1j * np.arange(-3, 4)[:, None]).ravel()
_PLACES = 0.6 * _LATTICE[np.abs(_LATTICE) < 3.2]
#: The directions in which a dipole is split, and in which a linear source first runs.
_DIRECTIONS = np.exp(1j * np.pi * np.arange(8) / 8)
#: A linear source is tried longer at each end by these shares of its length.
EXTENSIONS = (-0.25, -0.1, 0.1, 0.25, 0.5)
#: A slow error of position under this many depths is linear enough to stay in the covariance.
_LINEAR_SHIFT = 0.05


@dataclass(frozen=True)
class Visit:
    """One search: its `window`, the `sources` that it may change, and where it looks for more."""

    window: Window
    sources: Sequence[Source]
    centre: complex
    noise: SurveyNoise


def search(visit: Visit) -> list[Source]:
    """Return the sources that replace those of the visit."""
    return _Search(visit).run()


def _complexity(sources: Iterable[Source]) -> float:
    """The number of dipoles that would have the same penalty."""
    extra = {DIPOLE: 0, CASING: _CALIBRATED.casing_penalty, LINEAR: _CALIBRATED.linear_penalty}
    return sum(1 + extra[one.shape] / _CALIBRATED.dipole_penalty for one in sources)


class _Search:
    def __init__(self, visit: Visit) -> None:
        self._visit, self._window, window = visit, visit.window, visit.window
        self._covariance = Covariance(visit.noise, window)
        self._data, self._others = window.bins["value"], window.sensitivity
        self._shift, self._weight = np.zeros(len(window), complex), np.full(len(window), 1e-300)
        for one in visit.sources:
            probes = window.passing(one).probes
            sensitivity = one.sensitivity(probes)
            self._data, self._others = self._data + one.anomaly(probes), self._others - sensitivity
            self._shift += one.shift(window.bins["leg"]) * sensitivity[3] ** 2
            self._weight += sensitivity[3] ** 2
        self._shift /= self._weight
        compact = all(one.shape != LINEAR for one in visit.sources)
        self._shifted = compact and visit.noise.shift_sigma.max() > _LINEAR_SHIFT * window.depth
        places = visit.centre + window.depth * np.outer(np.maximum(_DEPTHS, 0.8), _PLACES)
        self._nodes = window.below(places, window.depth * _DEPTHS[:, None]).reshape(3, -1)
        self._excess, self._ambiguity = 1.0, 0.0

    def run(self) -> list[Source]:
        self._weigh()
        self._extend_lines()
        reshaped = False
        for _ in range(_MOST_ADDED):
            if self._fit.sources and not reshaped:
                reshaped = True
                self._reshape()
                if has_grown(self._visit.sources, self._fit.sources):
                    break  # a linear source needs a larger window first
            if not self._add():
                break
            self._prune()
        self._prune()
        self._scan()
        return self._appraised()

    def _fitter_for(self, sources: Sequence[Source], shift: Array, values: Array) -> WindowFit:
        """A fitter under the noise that these sources imply."""
        noise, probes = self._visit.noise, self._window.moved(shift).probes
        own = sum((one.sensitivity(probes) for one in sources), np.zeros(self._others.shape))
        share = _CALIBRATED.shifted_share * self._shifted
        process = self._covariance.process(
            values, self._others + own, own * (1 - np.sqrt(1 - share))
        )
        sigma = np.sqrt(share) * noise.shift_sigma if share else None
        return WindowFit(self._window, process, noise.depths, sigma)

    def _weigh(self, start: Fit | None = None) -> None:
        """Fit again under the noise that a fit implies, or else that the visit's sources do."""
        sources = start.sources if start else self._visit.sources
        shift = self._fitter.shift_of_bins(start.shifts) if start else self._shift
        probes, size = self._window.moved(shift).probes, np.ptp(self._data)
        nonlinear = sum(one.anomaly(probes) - one.strength @ one.basis(probes) for one in sources)
        values = self._data - np.clip(nonlinear, -size / 2, size / 2)
        self._fitter: WindowFit = self._fitter_for(sources, shift, values)
        shifts = start.shifts if start else self._fitter.shifts_from(shift, self._weight)
        placed = [self._fitter.placed(one) for one in sources]
        self._fit = self._fitter.refined(self._fitter.linear(placed, shifts))
        self._gains: Array | None = None

    def _linear(self, sources: Sequence[Source]) -> Fit:
        return self._fitter.linear(sources, self._fit.shifts)

    def _scan(self) -> Array:
        """The gain of one more dipole at each node. It also measures the window's own noise."""
        if self._gains is None:
            fitter, fit = self._fitter, self._fit
            fitted = fitter.jacobian(fit) if fit.sources else None
            matched = MatchedFilter(fit.window, fitter.process, self._nodes, fitted)
            self._gains = matched.gains(fit.residual)
            self._excess = excess_variance(fit.residual, self._gains)
        return self._gains

    def _merit(self, trial: Fit) -> float:
        """The fall in the penalised cost from the present fit, in the noise of the better one."""
        better = min(trial, self._fit, key=lambda fit: fit.cost)
        added = _complexity(trial.sources) - _complexity(self._fit.sources)
        gain = (self._fit.cost - trial.cost) / self._tolerated(better)
        return float(net_gain(gain, added, _CALIBRATED.dipole_penalty))

    @staticmethod
    def _tolerated(fit: Fit) -> float:
        """The factor on the survey's variance that the residual of a fit shows."""
        return float(np.clip(np.mean(fit.residual**2), 1, _CALIBRATED.greatest_excess))

    def _evidence(self, source: Source, rest: Sequence[Source]) -> float:
        """The gain of a source over the `rest` alone, in the survey's noise.

        The errors that grow with its anomaly would vanish with it. The two likelihoods are
        therefore compared too, each under its own covariance.
        """
        fit, present = self._fit, self._fitter.process
        fitter = self._fitter_for(rest, self._fitter.shift_of_bins(fit.shifts), present.values)
        determinants = log_determinant(fitter.process.factor) - log_determinant(present.factor)
        without = fitter.linear(rest, fit.shifts).cost + determinants
        return max(self._linear(rest).cost, without) - fit.cost

    def _best_of(self, starts: Iterable[Sequence[Source]]) -> Fit:
        """The start that fits best as it is."""
        return min(map(self._linear, starts), key=lambda fit: fit.cost)

    def _accept(self, trial: Fit) -> bool:
        if accepted := self._merit(trial) > 0:
            self._weigh(trial)
        return accepted

    def _new(self, shape: str, places: Sequence[complex], depth: float) -> Source:
        geometry = self._window.below(np.array(places), depth).T.ravel()
        return self._fitter.placed(Source(shape, geometry, depth))

    def _nearest(self, place: complex) -> tuple[Source, list[Source]]:
        """The source nearest to a place, and the others."""
        one = min(self._fit.sources, key=lambda one: distance_to_segment(place, *one.ends))
        return one, [other for other in self._fit.sources if other is not one]

    def _add(self) -> bool:
        """Add a dipole at the best node, or split the dipole nearest to that node in two."""
        gains, sources = self._scan(), self._fit.sources
        if gains.max() < _CALIBRATED.proposal_share * _CALIBRATED.dipole_penalty:
            return False
        node = self._nodes[:, gains.argmax()]
        place = complex(*node[:2])
        new = self._new(DIPOLE, [place], self._window.level(place) - node[2])
        starts = [self._linear([*sources, new])]
        if sources:
            one, others = self._nearest(place)
            if one.shape != LINEAR and abs(one.place - place) < 2 * one.depth:
                depth = 0.8 * one.depth / _DEPTH_RATIO[one.shape]
                halves = ((one.place - way, one.place + way) for way in 0.6 * depth * _DIRECTIONS)
                pairs = ([self._new(DIPOLE, [half], depth) for half in both] for both in halves)
                starts.append(self._best_of([*others, *pair] for pair in pairs))
        return self._accept(max(map(self._fitter.refined, starts), key=self._merit))

    def _prune(self) -> None:
        """Remove the sources whose place the others can take, the weakest first."""
        while len(sources := self._fit.sources) > 1:
            fits = {out: self._linear([s for s in sources if s is not out]) for out in sources}
            weakest = min(fits, key=lambda out: fits[out].cost)
            if self._merit(fits[weakest]) < -_CALIBRATED.hopeless_loss * _CALIBRATED.dipole_penalty:
                return
            trial = self._fitter.refined(fits[weakest])
            if self._merit(trial) < 0:
                return
            needed = _complexity([weakest]) * _CALIBRATED.dipole_penalty * self._tolerated(trial)
            if self._evidence(weakest, trial.sources) > needed:
                return
            self._weigh(trial)

    def _reshape(self) -> None:
        """Try the other shapes for the source at the centre."""
        one, others = self._nearest(self._visit.centre)
        whole = self._linear(others).cost - self._fit.cost
        trials = [self._fit]
        for shape in [shape for shape in _DEPTH_RATIO if shape != one.shape]:
            depth = one.depth * _DEPTH_RATIO[shape] / _DEPTH_RATIO[one.shape]
            if shape == LINEAR:
                ends = [[one.place - way, one.place + way] for way in 3 * depth * _DIRECTIONS]
            else:
                ends = [[one.place + way] for way in 0.3 * depth * np.array([0, 1, 1j, -1, -1j])]
            start = self._best_of([*others, self._new(shape, own, depth)] for own in ends)
            if (
                one.shape == LINEAR
                or start.cost - self._fit.cost < _CALIBRATED.reshape_loss * whole
            ):
                trials.append(self._fitter.refined(start))
        # A short line is an elongated object, which is listed as a dipole.
        # A new one is given the chance to grow.
        least = _CALIBRATED.least_linear_length
        shortest = least[0] * one.depth + least[1] * self._visit.noise.scale
        kept = [fit for fit in trials[1:] if not _is_short(fit.sources[-1], least[0] * one.depth)]
        trials = kept if kept and _is_short(one, shortest) else [self._fit, *kept]
        merits = np.array([self._merit(fit) for fit in trials])
        depths = np.array(
            [one.depth if fit is self._fit else fit.sources[-1].depth for fit in trials]
        )
        chances = probabilities(-merits, tempering=_CALIBRATED.shape_tempering)
        self._ambiguity = np.sqrt(mean_square_error(chances, depths, 0.0, depths[merits.argmax()]))
        if (best := trials[merits.argmax()]) is not self._fit:
            self._weigh(best)

    def _extend_lines(self) -> None:
        """Try the linear sources longer and shorter, since a step cannot move their ends far."""
        for index in [i for i, one in enumerate(self._fit.sources) if one.shape == LINEAR]:
            fit = self._fit
            for end in (0, 1):
                line, starts = fit.sources[index], []
                for share in (0, *EXTENSIONS):
                    ends = line.geometry.reshape(2, 3).copy()
                    ends[end] += share * (ends[end] - ends[1 - end])
                    longer = self._fitter.placed(replace(line, geometry=ends.ravel()))
                    starts.append([longer if one is line else one for one in fit.sources])
                fits = [self._linear(start) for start in starts]
                penalties = _CALIBRATED.linear_penalty * (np.array([0, *EXTENSIONS]) > 0)
                best = np.argmin([one.cost for one in fits] + penalties)
                fit = fits[best] if best else fit
            if fit is not self._fit:
                self._weigh(self._fitter.refined(fit))

    def _appraised(self) -> list[Source]:
        """The sources that stand out from the window's own noise, with their errors."""
        fit, probes, found = self._fit, self._fit.window.probes, []
        if not fit.sources:
            return []
        anomalies = [one.anomaly(probes) for one in fit.sources]
        residual, central = self._data - sum(anomalies), self._nearest(self._visit.centre)[0]
        residual, shifts = without_levels(residual, self._window.bins), self._shifts()
        for one, anomaly, covariance in zip(fit.sources, anomalies, self._fitter.covariances(fit)):
            evidence = self._evidence(one, [other for other in fit.sources if other is not one])
            if evidence < _CALIBRATED.dipole_penalty * min(
                self._excess, _CALIBRATED.greatest_excess
            ):
                continue
            apart = distance_to_segment(self._window.bins["place"], *one.ends)
            near = apart <= max(2 * one.depth, np.sort(apart)[10])
            # Its own errors may excuse a source whose anomaly is not in the data at all.
            own = without_levels(anomaly, self._window.bins)[near]
            absent = own @ residual[near] < (_CALIBRATED.least_seen_share - 1) * (own @ own)
            if absent or apart.min() > _CALIBRATED.greatest_overhang * one.depth:
                continue
            appraisal = Appraisal(
                self._excess * covariance,
                np.sqrt(evidence / self._excess),
                np.linalg.norm(residual[near]) / (np.linalg.norm(anomaly[near]) + 1e-300),
                self._ambiguity if one is central else self._earlier_ambiguity(one),
                float(np.ptp(np.append(anomaly, 0))),
            )
            found.append(replace(one, appraisal=appraisal, shifts=shifts))
        return found

    def _shifts(self) -> dict[int, complex]:
        if not self._shifted:
            return {}
        shift = self._fitter.shift_of_bins(self._fit.shifts)
        return dict(zip(self._window.bins["leg"].tolist(), shift.tolist()))

    def _earlier_ambiguity(self, source: Source) -> float:
        same = (one for one in self._visit.sources if abs(one.place - source.place) < one.depth / 2)
        return max((one.appraisal.ambiguity for one in same if one.appraisal), default=0.0)


def _is_short(source: Source, shortest: float) -> bool:
    return source.shape == LINEAR and source.length < shortest


def has_grown(before: Sequence[Source], after: Sequence[Source]) -> bool:
    """Whether the linear sources have become longer in all by more than twice their depth."""
    old, new = (sum(one.length for one in own) for own in (before, after))
    return any(one.shape == LINEAR and new > old + 2 * one.depth for one in after)
