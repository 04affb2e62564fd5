"""The most likely variances of covariance components that several patches of data share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .gaussian_process import GaussianProcess, total_covariance

#: No variance changes by more than this factor in one step.
_GREATEST_STEP = 30.0
#: The variance of a free parameter's effect, over the greatest square of the data. It is large
#: enough to leave the parameter free, and small enough for double precision.
_FREE = 100.0


class Patch(NamedTuple):
    """Data whose covariance is `known` plus each of the `components` times its variance.

    A vector stands for a diagonal component.
    """

    values: Array
    components: Sequence[Array]
    known: Array

    def process(self, variances: Array) -> GaussianProcess:
        covariance = total_covariance(variances, self.components) + self.known
        return GaussianProcess(covariance, self.values)


def free_effects(columns: Array, values: Array) -> Array:
    """A covariance that leaves any multiple of these `columns`, (data, effects), free.

    With it the likelihood is the restricted one (Patterson and Thompson 1971).
    """
    sizes = np.linalg.norm(columns, axis=0)
    basis, strengths, _ = np.linalg.svd(columns[:, sizes > 0] / sizes[sizes > 0], False)
    basis = basis[:, strengths > 1e-7]
    return _FREE * (values @ values + 1e-12) * basis @ basis.T


def pooled_variances(
    patches: Sequence[Patch], start: Array, steps: int, bounds: tuple[Any, Any], prior: Any = 0.0
) -> Array:
    """Estimate the variances by the fixed-point iteration of MacKay (1992).

    A patch that is noisier than the median one counts only as much as that does, so that a few
    anomalies do not decide the result.

    Args:
        patches: The data, which are taken as independent of each other.
        start: The first variances.
        steps: The number of iterations.
        bounds: The least and the greatest value of each variance.
        prior: The degrees of freedom that the `start` is worth as a prior.
    """
    variances = start
    for _ in range(steps if patches else 0):
        powers, scales = [], []
        for patch in patches:
            process = patch.process(variances)
            powers.append(process.component_powers(patch.components))
            scales.append(np.mean(process.whitened**2) + 1e-300)
        observed, expected = np.transpose(powers, (1, 0, 2))
        observed = np.minimum(np.median(scales) / scales, 1) @ observed
        freedom = variances * expected.sum(axis=0) + prior + 1e-300
        updated = (variances**2 * observed + prior * start) / freedom
        updated = np.clip(updated, variances / _GREATEST_STEP, variances * _GREATEST_STEP)
        variances = np.clip(updated, *bounds)
    return variances
