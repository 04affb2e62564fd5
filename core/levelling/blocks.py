"""The places at which a survey's level may have stepped: between its days, flights and blocks."""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy import sparse

from ..arrays import Array, length, robust_sigma
from ..estimation.calibration import CALIBRATION
from ..formats.dates import moment
from .adjacent import Pair
from .network import Network
from .observations import Observations
from .terms import block_levels, heading_terms

_CALIBRATED = CALIBRATION["levelling"]

#: At most this many breaks are tested, because each costs one more solution of the network.
MOST_BREAKS = 40
#: The rough levels are estimated at most this many times. They have settled when a round changes
#: chi-square by less than `_SETTLED` for each of them.
MOST_ROUNDS, _SETTLED = 6, 1.0
#: Combinations of levels that the equations see less well than this, relatively, are left at zero.
_LEAST_SINGULAR_VALUE = 1e-3


def find_blocks(network: Network, values: Array, pairs: list[Pair]) -> Array:
    """Number the block of each leg. The legs of a block were measured one after the other.

    A block ends at a long pause, at a move to another part of the survey, or where the difference
    between two adjacent lines stands out from those on either side.
    """
    points, count = network.points, length(network.legs)
    bounds = np.searchsorted(points["leg"], np.arange(count + 1))
    first, last = bounds[:-1], bounds[1:] - 1
    start, end = moment(points["year"][first]), moment(points["year"][last])
    timed = np.isfinite(start + end).all()
    order = np.argsort(start, kind="stable") if timed else np.arange(count)
    if count < 4:
        return np.zeros(count, int)
    # Each score is 1 where it just makes a break.
    middle = (points["place"][first] + points["place"][last])[order] / 2
    moves = np.abs(np.diff(middle))
    scores = moves / (_CALIBRATED.block_move * max(np.median(moves), network.spacing))
    if timed:
        pauses = start[order][1:] - end[order][:-1]
        least = max(_CALIBRATED.block_pause, _CALIBRATED.block_pause_ratio * np.median(pauses))
        scores = np.maximum(scores, pauses / least)
    rank = np.argsort(order)
    for pair, lone, disturbed in zip(pairs, *_odd_differences(pairs, values)):
        earlier, later = sorted(rank[list(pair.legs)])
        if later == earlier + 1:
            marked = 0.0 if disturbed else scores[earlier]
            scores[earlier] = max(marked, lone / _CALIBRATED.step_sigmas)
    breaks = (scores > 1) & (np.argsort(np.argsort(-scores)) < MOST_BREAKS)
    return np.append(0, np.cumsum(breaks))[rank]


def _odd_differences(pairs: list[Pair], values: Array) -> tuple[Array, Array]:
    """Compare the difference between each two lines with those of the pairs beside them.

    A step changes one difference, and an error of one line changes two. Geology changes several.
    A heading error is taken off first.

    Returns:
        How far each stands out alone, in sigmas; and whether those beside it stand out too, as they
        do over a body that strikes along the lines, where no step can be measured.
    """
    if len(pairs) < 8:
        return np.zeros(len(pairs)), np.zeros(len(pairs), bool)
    difference = np.array([np.median(np.diff(pair.of(values), axis=0)) for pair in pairs])
    turn = np.array([pair.signs[1] - pair.signs[0] for pair in pairs]) / 2
    if turn.any():
        difference -= turn * np.median((difference * turn)[turn != 0])
    # The pairs to the left and to the right of each. At an edge, the last index picks a zero.
    ending, starting = ({pair.legs[side]: i for i, pair in enumerate(pairs)} for side in (1, 0))
    left = np.array([*(ending.get(pair.legs[0], -1) for pair in pairs), -1])
    right = np.array([*(starting.get(pair.legs[1], -1) for pair in pairs), -1])
    padded = np.append(difference, 0)
    beside, beyond = padded[np.array([[left, right], [left[left], right[right]]])[..., :-1]]
    sigma = robust_sigma((difference - beside).ravel()) + 1e-300
    alone = np.abs(difference) > _CALIBRATED.lone_step_ratio * np.abs(beside).max(axis=0)
    own = np.abs(difference - beside).min(axis=0)
    around = np.ptp(np.vstack([beside, beyond]), axis=0)
    limit = np.maximum(_CALIBRATED.disturbed_sigmas * sigma, own / _CALIBRATED.marked_step_ratio)
    return own * alone / sigma, (around > limit) & ~alone


def rough_levels(
    network: Network, blocks: Array, at_borders: Callable[[Array], Observations | None]
) -> Array:
    """Estimate the level of each block and the heading error, at the nodes, without any test.

    A tile takes a large step for geology, and then says little about its size. The estimate is
    therefore repeated on the values from which it has been removed, until it settles.

    Args:
        network: The survey.
        blocks: The block of each leg.
        at_borders: Gives the equations of the tiles on the blocks' borders, for the values from
            which these errors were removed.
    """
    terms = sparse.hstack([block_levels(network, blocks), heading_terms(network)], "csr")
    levels = np.zeros(terms.shape[1])
    for _ in range(MOST_ROUNDS):
        if not (observed := at_borders(terms @ levels)):
            break
        design = (observed.design @ terms).toarray()
        # The equations cannot see a level that all blocks share, so the least solution is taken.
        found = np.linalg.lstsq(design, observed.data, rcond=_LEAST_SINGULAR_VALUE)[0]
        change, levels = design @ (found - levels), found
        if change @ change < _SETTLED * len(levels):
            break
    return terms @ levels


def merge_blocks(levels: Array, covariance: Array) -> Array:
    """Join consecutive blocks until every step between them is significant.

    Args:
        levels: The estimated level of each block.
        covariance: The covariance of those.

    Returns:
        The new number of each block.
    """
    difference = np.diff(np.eye(len(levels)), axis=0)
    steps, covariance = difference @ levels, difference @ covariance @ difference.T
    kept = np.ones(len(steps), bool)
    while kept.any():
        sigmas = np.where(
            kept, np.abs(steps) / np.sqrt(np.abs(covariance.diagonal()) + 1e-300), 1e9
        )
        weakest = sigmas.argmin()
        if sigmas[weakest] > _CALIBRATED.step_sigmas:
            break
        # Setting one step to zero changes the estimates of those that are correlated with it.
        gain = covariance[weakest] / (covariance[weakest, weakest] + 1e-300)
        steps, covariance = (
            steps - gain * steps[weakest],
            covariance - np.outer(gain, covariance[weakest]),
        )
        kept[weakest] = False
    return np.append(0, np.cumsum(kept))
