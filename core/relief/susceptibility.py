"""The flat-topped basement of Tarlowski & Koch's equation (5): apparent susceptibility."""

from __future__ import annotations

from dataclasses import dataclass

from ..arrays import Array
from ..geomagnetism import MainField, known
from ..grids import Continuation, Prepared, ReductionToPole
from ..grids.kernels import Filter, Wavenumbers
from ..grids.operations import level, pole_filter
from ..grids.pipeline import Strips, filtered
from ..grids.preparation import Plane


@dataclass(frozen=True)
class _Susceptibility(Filter):
    """Just over a vertically magnetised half-space, the anomaly is kappa times half the field."""

    pole: ReductionToPole
    top: Continuation

    def response(self, k: Wavenumbers) -> Array:
        return self.pole.response(k) * self.top.response(k) * float(2 / self.pole.field.intensity)

    def regional(self, plane: Plane, steps: Array) -> Plane:
        return Plane()


def apparent_susceptibility(
    prepared: Prepared, field: MainField, depth: float, *, cutoff: float | None = None
) -> Strips:
    """SI contrasts of vertical prisms without a bottom whose tops lie `depth` below the sensor."""
    top = level(prepared, -depth - prepared.quantity.height, cutoff)
    return filtered(prepared, [_Susceptibility(pole_filter(prepared, known(field)), top)])
