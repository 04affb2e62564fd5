"""Continuing a survey to the common level, alone or with its neighbours beyond its edges."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack, closing

import numpy as np

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from ..grid import Frame
from ..grids import Prepared, continue_field
from ..grids.stored import Stored, needs_disk
from ..physics import Quantity
from .lattice import Box, box_of, part_of
from .mosaic import Mosaic
from .resampling import resample

_CALIBRATED = CALIBRATION["merging"]


def continued(grid: Prepared, rise: float, stack: ExitStack) -> Prepared:
    """Return the grid `rise` metres higher. It is stored until the `stack` closes."""
    if not rise:
        return grid
    strips = continue_field(grid, rise)
    return _stored((bands[0] for _, bands in strips), grid.frame, grid, stack, strips.quantity)


def has_narrow_seam(mosaic: Mosaic, index: int, rise: float) -> bool:
    """Whether a survey is needed so near its edge that the continuation there is in doubt."""
    least = _CALIBRATED.narrow_overlap * rise / mosaic.frame.spacing.min()
    return any(index in seam.pair and seam.overlap < least * seam.length for seam in mosaic.seams)


def continued_in_mosaic(
    grid: Prepared, index: int, rise: float, mosaic: Mosaic, stack: ExitStack
) -> Prepared:
    """Continue a grid upward again, now that the `mosaic` shows the field beyond its edges.

    The mosaic is continued down to the grid's level to give it a margin. That loses the shortest
    wavelengths, which the way up would remove in any case.
    """
    own = Box(0, 0, *grid.frame.shape)
    wide = own.grown(int(_CALIBRATED.continuation_margin * rise / grid.frame.spacing.min()) + 8)
    frame = part_of(grid.frame, wide)
    box = box_of(frame, mosaic.frame) & Box(0, 0, *mosaic.frame.shape)
    around = (
        values
        - mosaic.plane(index, Box(box.top + top, box.left, box.top + top + len(values), box.right))
        for top, (values, _) in mosaic.strips(box, grid.engine.progress, joined=False)
    )
    above = _stored(around, part_of(mosaic.frame, box), grid, stack)
    lowered = continue_field(above, -rise, cutoff=_CALIBRATED.margin_cutoff * rise)
    below = _stored((bands[0] for _, bands in lowered), above.frame, grid, stack)

    def with_margin() -> Iterable[Array]:
        top = wide.top
        for values, measured in resample(below, frame, grid.engine):
            strip, top = Box(top, wide.left, top + len(values), wide.right), top + len(values)
            values[~measured] = np.nan
            if inside := strip & own:
                data = grid.read(*inside.within(own))
                np.copyto(values[inside.within(strip)], data, where=np.isfinite(data))
            yield values

    def cropped() -> Iterable[Array]:
        for top, (values,) in continue_field(_stored(with_margin(), frame, grid, stack), rise):
            strip = Box(wide.top + top, wide.left, wide.top + top + len(values), wide.right)
            if inside := strip & own:
                yield values[inside.within(strip)] + 0 * grid.read(*inside.within(own))

    return _stored(cropped(), grid.frame, grid, stack)


def _stored(
    strips: Iterable[Array],
    frame: Frame,
    like: Prepared,
    stack: ExitStack,
    quantity: Quantity | None = None,
) -> Prepared:
    stored = stack.enter_context(
        closing(Stored(frame, like.engine, needs_disk(frame, like.engine)))
    )
    for strip in strips:
        stored.append(strip)
    return Prepared(stored, like.engine, fills=False, quantity=quantity)
