"""What is known of the lines' errors, as linear equations."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array

#: The columns of `Evidence.noises`: of any crossover, of a steep one, of one between different
#: heights, and of a comparison between neighbouring lines.
PLAIN, STEEP, HIGH, BESIDE = range(4)
#: The columns of `Evidence.effects`: of a metre of lag, and of the difference in height.
LAG, HEIGHT = range(2)


@dataclass(frozen=True)
class Evidence:
    """`data` = `design` times the errors at the anchors + some sum of the `effects` + noise, whose
    variance is some sum of the `noises`. Each row comes from a `place`."""

    design: Any
    data: Array
    noises: Array
    effects: Array
    place: Array

    def __len__(self) -> int:
        return len(self.data)

    def __add__(self, other: Evidence) -> Evidence:
        _, *arrays = zip(vars(self).values(), vars(other).values())
        design = sparse.vstack([self.design, other.design], "csr")
        return Evidence(design, *map(np.concatenate, arrays))

    def __getitem__(self, which: Array) -> Evidence:
        return Evidence(*(column[which] for column in vars(self).values()))
