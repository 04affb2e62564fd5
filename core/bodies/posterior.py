"""The bodies that fit about as well as the best: draws from the posterior over all shapes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..estimation.calibration import CALIBRATION
from ..estimation.model_selection import probabilities
from ..progress import Progress
from .fitting import BodyFitter, Fit, Model

_CALIBRATED = CALIBRATION["bodies"]
#: The number of draws, which gives an error to a tenth of itself, and the steps that each takes.
_DRAWS, _STEPS = 64, 8


#: A shape is listed if it is at least this probable.
_LEAST_PROBABILITY = 0.03


@dataclass(frozen=True)
class Posterior:
    """A body of each probable shape, its probability, and equally likely `draws` of all shapes."""

    models: list[Model]
    probabilities: list[float]
    draws: list[Model]


def sample(fitter: BodyFitter, fits: list[Fit], level: float, progress: Progress) -> Posterior:
    """Draw bodies from the local optima of the shapes, which are sorted by their cost.

    No real body has any of the shapes, so their costs are tempered: a modest difference does not
    show which is right. Depths count from the elevation `level`.
    """
    shapes = np.array([fit.model.body.shape for fit in fits])
    cost, tempering = np.array([fit.cost for fit in fits]), _CALIBRATED.shape_tempering
    first = np.sort(np.unique(shapes, return_index=True)[1])
    chances, shares = probabilities(cost[first], tempering=tempering), np.zeros(len(fits))
    for shape, chance in zip(shapes[first], chances):
        shares[shapes == shape] = chance * probabilities(cost[shapes == shape], tempering=tempering)
    random, draws = np.random.default_rng(0), []
    for number, index in enumerate(
        np.searchsorted(np.cumsum(shares), (np.arange(_DRAWS) + 0.5) / _DRAWS)
    ):
        progress(number / _DRAWS)
        fit = fits[index]
        draws.append(
            fitter.fit(fit.parameters, fit.model.body, _STEPS, random, tolerance=0.3).model
        )
    likely = chances >= _LEAST_PROBABILITY
    models = [_typical(fitter, fits[0], draws, level)]
    for fit in (fits[index] for index in first[likely][1:]):
        own = [one for one in draws if one.body.shape == fit.model.body.shape]
        models.append(_typical(fitter, fit, own or [fit.model], level))
    return Posterior(models, chances[likely].tolist(), draws)


def _typical(fitter: BodyFitter, fit: Fit, draws: list[Model], level: float) -> Model:
    """The best body of a shape whose top is typical of the draws, as far as that shape allows.

    The optimum itself may lie anywhere along a valley of the cost. The highest point of a real body
    is one of its lobes, so it lies somewhat above the top of the median smooth one.
    """
    depths = np.array([level - one.body.top for one in draws])
    own = depths[[one.body.shape == fit.model.body.shape for one in draws]]
    own = np.append(own, level - fit.model.body.top)
    depth = np.clip(np.percentile(depths, _CALIBRATED.top_percentile), own.min(), own.max())
    return fitter.fit(fit.parameters.at_depth(depth), fit.model.body, 3 * _STEPS).model
