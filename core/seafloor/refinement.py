"""Least squares on one history that the search found, with no more changes of rate than pay."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import fft, optimize

from ..arrays import Array, robust_sigma
from ..geodesy import wrap
from ..numerics.noise import independent_samples
from ..profile import Profile
from ..progress import Progress
from ..tracks import resample
from ..tracks.filters import earth_filter
from .crust import METRES_PER_MYR, Rates
from .matching import CELL, YOUNG, Candidate, trust
from .synthetic import THICKNESS
from .timescale import Timescale

FLANKS = ("behind", "ahead")
#: Wavelengths longer than this are regional.
REGIONAL = 300_000.0
#: What a change of rate must gain, in units of chi-square.
PRICE_OF_CHANGE = 4.0
#: How much of a value the one a depth before it predicts.
MEMORY = 0.6
#: Metres by which a reversal is misplaced in any real crust, which no fit can average away.
PICKING = 500.0


@dataclass(frozen=True)
class Solution:
    """`evidence` is twice the log-likelihood over that of no stripes, less a price for detail."""

    history: Candidate
    parameters: Array
    covariance: Array
    calculated: Array  # at the profile's samples, with the regional
    correlation: float
    evidence: float

    def __str__(self) -> str:
        history = self.history
        return (
            f"full rate {history.full_rate:.1f} ± {self.full_rate_err:.1f} mm/yr, axis "
            f"{history.axis / 1000:+.1f} km, "
            f"skewness {history.skewness:.0f}°, correlation {self.correlation:.2f}"
        )

    @property
    def full_rate_err(self) -> float:
        steps = 1e-5 * np.eye(len(self.parameters))
        slopes = [
            (_unpack(self.history, self.parameters + s).full_rate - self.history.full_rate) / 1e-5
            for s in steps
        ]
        return float(
            np.hypot(
                np.sqrt(slopes @ self.covariance @ slopes),
                np.sqrt(2) * PICKING / (3 * METRES_PER_MYR),
            )
        )


def _pack(history: Candidate, transition: float) -> Array:
    """Axis (km), skewness (radians), the logs of the transition's width and of the half rates."""
    return np.concatenate(
        [
            [history.axis / 1000, np.radians(history.skewness)],
            np.log([transition, *history.behind.rates, *history.ahead.rates]),
        ]
    )


def _unpack(like: Candidate, parameters: Array) -> Candidate:
    behind, ahead = np.split(np.exp(parameters[3:]), [len(like.behind.rates)])
    skewness = float(wrap(np.degrees(parameters[1])))
    return Candidate(
        like.score,
        1000 * parameters[0],
        skewness,
        Rates(like.behind.ages, behind),
        Rates(like.ahead.ages, ahead),
    )


class Crossing:
    """The data at even cells, and the stripes' anomaly there for any history."""

    def __init__(
        self,
        profile: Profile,
        timescale: Timescale,
        depth: float,
        across: float,
        axis_range: float,
        skewness: float | None,
    ) -> None:
        self._axis_range, self._skewness = axis_range, skewness
        self.timescale, self.depth = timescale, depth / across
        even = resample(profile, max(CELL, profile.spacing))
        self.x, self.values = even.distance, even.value
        step = min(CELL / 2, self.depth / 3)
        size = fft.next_fast_len(int((np.ptp(self.x) + 300_000) / step), real=True)
        self._edges = even.middle + step * (np.arange(size + 1) - size / 2)
        self._centres = self._edges[1:] - step / 2
        self._k = 2 * np.pi * fft.rfftfreq(size, step)
        self._earth = earth_filter(self._k, self.depth, self.depth + THICKNESS / across)
        self._lag = max(round(self.depth / even.spacing), 1)
        self._trust = np.sqrt(trust(self.x[self._lag :]))
        self._trust[
            np.add.outer(even.gaps, np.arange(-self._lag, 0)).clip(0, len(self._trust) - 1)
        ] = 1e-3
        self._terms = int(2 * np.ptp(self.x) / REGIONAL) + 2

    def regional(self, x: Array) -> Array:
        return np.polynomial.chebyshev.chebvander(
            2 * (x - self.x[0]) / np.ptp(self.x) - 1, self._terms - 1
        )

    def stripes(self, like: Candidate, parameters: Array, x: Array) -> Array:
        """Columns for the magnetization: its mean, a central high, and a fading on each flank."""
        history = _unpack(like, parameters)
        away = self._edges - history.axis
        ages = np.where(away > 0, history.ahead.age(away), -history.behind.age(-away))
        polarity = self.timescale.mean_polarity(ages)
        away = away[1:] / np.ptp(self.x)
        shapes = np.array(
            [
                np.ones_like(away),
                np.exp(-np.abs(ages[1:]) / YOUNG),
                np.clip(away, 0, 1),
                np.clip(-away, 0, 1),
            ]
        )
        response = self._earth * np.exp(
            -1j * parameters[1] - 0.5 * (self._k * np.exp(parameters[2])) ** 2
        )
        fields = fft.irfft(fft.rfft(shapes * polarity) * response, len(polarity))
        return np.column_stack([np.interp(x, self._centres, field) for field in fields])

    def _whitened(self, values: Array, weight: Array) -> Array:
        """Less most of the value one depth before: or the few broadest anomalies would decide."""
        return ((values[self._lag :] - MEMORY * values[: -self._lag]).T * weight).T

    def _amounts(self, columns: Array, weight: Array) -> tuple[Array, Array]:
        """The best multiples of the columns and of the regional's terms, and the residual."""
        design = self._whitened(np.hstack([columns, self.regional(self.x)]), weight)
        data, normal = self._whitened(self.values, weight), design.T @ design
        normal[np.diag_indices_from(normal)] += 1e-9 * normal.diagonal().max()
        amounts = np.linalg.solve(normal, design.T @ data)
        return amounts, data - design @ amounts

    def _surprise(self, history: Candidate) -> Array:
        """How unlike real ridges a history is, in sigmas: by its axis, skewness, changes of rate
        and asymmetry. The tails are long, so that clear data overrule any of them."""
        oldest = min(history.behind.age(-self.x[0]), history.ahead.age(self.x[-1]))
        ages = np.array([1.0, 3.0, max(oldest, 3.0)])
        scaled = np.concatenate(
            [
                [2.5 * history.axis / max(self._axis_range, CELL)],
                [0 if self._skewness is None else wrap(history.skewness - self._skewness) / 25],
                *(np.diff(np.log(flank.rates)) / 0.2 for flank in (history.behind, history.ahead)),
                np.log(history.ahead.distance(ages) / history.behind.distance(ages)) / 0.25,
            ]
        )
        return np.sign(scaled) * np.sqrt(5 * np.log1p(scaled**2 / 4))

    def refine(
        self, history: Candidate, at: Array, transition: float = 1000.0, rounds: int = 2
    ) -> Solution:
        """Least squares from `history`, with outliers such as seamounts weighted down (Cauchy)."""

        def residual(change: Array, start: Array, weight: Array) -> Array:
            misfit = self._amounts(self.stripes(history, start + change, self.x), weight)[1]
            return np.append(misfit, self._surprise(_unpack(history, start + change)))

        parameters = _pack(history, float(np.clip(transition, 101, 2990)))
        count = len(parameters) - 3
        # The search has settled which stripe is which; this may not undo that.
        reach = np.append([5, 0.6, 1], np.full(count, 0.25))
        low, high = parameters - reach, parameters + reach
        low[2], high[2] = np.log([100, 3000])
        for _ in range(rounds):
            rest = self._amounts(self.stripes(history, parameters, self.x), self._trust)[1]
            weight = self._trust / np.hypot(1, rest / (3 * robust_sigma(rest) + 1e-12))
            # Into sigmas.
            weight *= np.sqrt(self.worth / np.sum((rest * weight / self._trust) ** 2))
            bounds = low - parameters - 1e-6, high - parameters + 1e-6
            result = optimize.least_squares(
                residual,
                0 * reach,
                bounds=bounds,
                x_scale=reach / 5,
                args=(parameters, weight),
                ftol=1e-3,
                max_nfev=12,
            )
            parameters = np.clip(parameters + result.x, low, high)
        columns = self.stripes(history, parameters, self.x)
        amounts, rest = self._amounts(columns, weight)
        explained = np.log(np.sum(self._amounts(columns[:, :0], weight)[1] ** 2) / np.sum(rest**2))
        stripes = columns @ amounts[:4]
        terms = np.linalg.lstsq(self.regional(self.x), self.values - stripes, rcond=None)[0]
        correlation = np.corrcoef(self.values - self.regional(self.x) @ terms, stripes)[0, 1]
        information = result.jac.T @ result.jac * min(independent_samples(rest) / self.worth, 1)
        price = PRICE_OF_CHANGE * (count - 2) + np.sum(
            self._surprise(_unpack(history, parameters)) ** 2
        )
        return Solution(
            _unpack(history, parameters),
            parameters,
            np.linalg.inv(information + np.diag(reach**-2.0)),
            self.stripes(history, parameters, at) @ amounts[:4] + self.regional(at) @ terms,
            float(correlation),
            # Stripes that fit only upside down are no match.
            float(explained * self.worth * (amounts[0] > 0) - price),
        )

    @property
    def worth(self) -> float:
        """Independent values in the data: the field has one every two or three depths."""
        return float(
            min(len(self.x), len(self.x) * np.median(np.diff(self.x)) / max(2 * self.depth, 6000))
        )

    def simplified(self, solution: Solution, at: Array, progress: Progress) -> Solution:
        """Without the changes of rate that the data do not pay for."""
        for _ in range(len(solution.parameters)):
            progress(0.5)
            trials = [
                self.refine(history, at, np.exp(solution.parameters[2]), 1)
                for history in _simpler(solution)[:1]
            ]
            best = max(trials, key=lambda trial: trial.evidence, default=solution)
            if best is solution or best.evidence < solution.evidence:
                break
            solution = best
        return solution


def _simpler(solution: Solution) -> list[Candidate]:
    """The history with each change of rate left out in turn, the least significant first."""
    offers, first = [], 3
    for flank in FLANKS:
        rates: Rates = getattr(solution.history, flank)
        for i in range(1, len(rates.rates)):
            pair = [first + i - 1, first + i]
            spread = np.array([1, -1]) @ solution.covariance[np.ix_(pair, pair)] @ [1, -1]
            merged = np.delete(rates.rates, i)
            if i + 1 < len(rates.rates):
                span = rates.ages[[i - 1, i + 1]]
                merged[i - 1] = np.ptp(rates.distance(span)) / np.ptp(span) / METRES_PER_MYR
            change: dict[str, Any] = {flank: Rates(np.delete(rates.ages, i), merged)}
            history = replace(solution.history, **change)
            offers.append((np.diff(solution.parameters[pair])[0] ** 2 / spread, history))
        first += len(rates.rates)
    return [history for _, history in sorted(offers, key=lambda offer: offer[0])]
