"""Merging grids: continue them to one level, correct them from their overlaps, and blend them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, Table, rows
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..grid import Frame, Grid
from ..grids import Engine, Prepared
from ..grids.pipeline import Strips
from ..grids.preparation import check_prepared
from ..grids.stored import needs_disk
from ..notes import Notes, about
from ..physics import Quantity
from ..physics.requirements import POTENTIAL_FIELD
from .continuation import continued, continued_in_mosaic, has_narrow_seam
from .lattice import Box, merged_frame
from .levels import resolutions, survey_heights, typical_anomaly
from .mosaic import Mosaic, Plan
from .resampling import Resampled

_CALIBRATED = CALIBRATION["merging"]
#: The widest feather in cells, which bounds the border that each tile needs.
_WIDEST_FEATHER = 96


@dataclass(frozen=True)
class Merged:
    """A merged grid, whose cells are computed as they are read.

    Attributes:
        frame: Its cells.
        quantity: What it holds.
        surveys: A row for each grid: its `survey` number from 1, its `name`, its `height` and the
            distance by which it was `continued` upward (m), the `resolution` that ranks it (m), its
            `rank` (1 is preferred), the `shift` added at its middle, and the `tilt_east` and
            `tilt_north` added, per kilometre. Its `rms` is the greatest misfit that is left along
            its seams.
        seams: A row for each pair that meets: the numbers `survey` and `other_survey`, the `area`
            of their overlap (km², zero if they only touch), and their RMS difference
            `misfit_before` and `misfit_after` the shifts and tilts.
        strips: Yields the first row of each strip, and two bands: the values, and the number of the
            survey that has most weight in each cell. It can be read only once.
    """

    frame: Frame
    quantity: Quantity
    surveys: Table
    seams: Table
    strips: Strips

    def gather(self) -> tuple[Grid, Grid]:
        """Read the strips into memory, as the merged grid and the grid of survey numbers."""
        parts = [bands for _, bands in self.strips]
        if not parts:
            raise InputError("These strips have been gathered already. Merge the grids again.")
        values, source = np.concatenate(parts, axis=1)
        return Grid(values, self.frame, self.quantity), Grid(source, self.frame, SURVEY_NUMBER)


SURVEY_NUMBER = Quantity("number of the survey", "")


def merge_grids(
    grids: Sequence[Prepared],
    heights: Sequence[float] | None = None,
    level: float | None = None,
    *,
    names: Sequence[str] | None = None,
    cell: float | None = None,
    crs: Any = None,
    in_order: bool = False,
    reference: int | None = None,
    engine: Engine | None = None,
    notes: Notes | None = None,
) -> Merged:
    """Merge grids that overlap or touch, whatever their cells, CRSs, heights and base levels.

    Args:
        grids: The surveys, which must all hold the same quantity.
        heights: The height of each one's sensor above a common datum or the ground, in metres. By
            default they are what the grids record, or else are estimated from the overlaps.
        level: The height of the result above the same datum, by default that of the highest grid.
        names: What messages call the grids.
        cell: The size of the result's cells in metres, by default that of the finest grid.
        crs: Its CRS, by default that of the finest grid.
        in_order: Whether an earlier grid is preferred where two overlap. By default it is the one
            that resolves shorter wavelengths.
        reference: The number, from 1, of the grid whose level and tilt are kept. By default it is
            the largest.
        engine: Where the work runs, and how much memory it may take.
        notes: Receives the choices and the warnings.

    Returns:
        The merged grid, with the correction of each survey and the misfit of each seam.
    """
    engine, notes = engine or Engine(), notes or Notes()
    names = list(names or (f"grid {number + 1}" for number in range(len(grids))))
    _check(grids, names, reference)
    frame = merged_frame([grid.frame for grid in grids], names, cell, crs)
    flown, has_datum = survey_heights(grids, names, heights, notes)
    if level is not None and not has_datum:
        raise InputError("LEVEL needs the HEIGHTS of the surveys, which the grids do not record.")
    level = float(flown.max()) if level is None else level
    resolution = resolutions(grids, flown)
    order = np.arange(len(grids)) if in_order else np.argsort(resolution, kind="stable")
    rises, size = level - flown, typical_anomaly(grids)
    if rises.any():
        check_prepared(grids[0], POTENTIAL_FIELD, "continuation to a common level")
    held = _largest(grids, order) if reference is None else reference - 1
    notes.chose(f"The base level and the tilt are those of {names[held]}.")
    widest = max(max(grid.frame.spacing.max() for grid in grids), np.abs(rises).max() / 2)
    feather = np.clip(_CALIBRATED.feather * widest / frame.spacing.min(), 4, _WIDEST_FEATHER)
    plan = Plan(frame, names, order.tolist(), held, size, float(feather))
    with ExitStack() as stack:
        mosaic, quantities = _assemble(grids, rises, plan, engine.stage(0, 0.85), stack)
        for grid, name in zip(grids, names):
            if grid.notes is not notes:
                notes.absorb(grid.notes, f"{name}: ")
        table = {
            "survey": 1 + np.arange(len(grids)),
            "name": np.array(names),
            "height": flown if has_datum else np.full(len(grids), np.nan),
            "continued": rises,
            "resolution": resolution,
            "rank": 1 + np.argsort(order),
            **mosaic.shifts(),
        }
        seams = mosaic.misfits()
        table["rms"] = np.array(
            [
                np.fmax.reduce(
                    seams["misfit_after"][(seams["survey"] == n) | (seams["other_survey"] == n)],
                    initial=np.nan,
                )
                for n in table["survey"]
            ]
        )
        _describe(table, seams, grids[0].quantity.unit, size, notes)
        quantity = _merged_quantity(quantities, level if has_datum else None, heights is None)
        strips = mosaic.strips(Box(0, 0, *frame.shape), engine.stage(0.85, 1).progress)
        return Merged(frame, quantity, table, seams, _closing(strips, stack.pop_all()))


def _assemble(
    grids: Sequence[Prepared], rises: Array, plan: Plan, engine: Engine, stack: ExitStack
) -> tuple[Mosaic, list[Quantity]]:
    """Bring the grids to one level and one frame. Return them, and what each then holds."""
    on_disk, surveys, quantities = needs_disk(plan.frame, engine), [], []
    for index, grid in enumerate(grids):
        step = engine.stage(0.7 * index / len(grids), 0.7 * (index + 1) / len(grids))
        with ExitStack() as temporary:
            raised = continued(grid.on(step.stage(0, 0.5)), rises[index], temporary)
            surveys.append(Resampled(raised, plan.frame, step.stage(0.5, 1), on_disk, stack))
            quantities.append(raised.quantity)
    mosaic = Mosaic(surveys, plan, engine.stage(0.7, 0.7).progress)
    again = [index for index, rise in enumerate(rises) if has_narrow_seam(mosaic, index, rise)]
    for done in range(_CALIBRATED.continuation_passes if again else 0):
        now = 0.7 + 0.3 * done / _CALIBRATED.continuation_passes
        step = engine.stage(now, now)
        for index in again:
            with ExitStack() as temporary:
                raised = continued_in_mosaic(
                    grids[index].on(step), index, rises[index], mosaic, temporary
                )
                surveys[index] = Resampled(raised, plan.frame, step, on_disk, stack)
        mosaic = Mosaic(surveys, plan, step.progress)
    return mosaic, quantities


def _closing(strips: Strips, stack: ExitStack) -> Strips:
    with stack:
        yield from strips


def _check(grids: Sequence[Prepared], names: Sequence[str], reference: int | None) -> None:
    if not grids:
        raise InputError("There is no grid to merge.")
    if len(names) != len(grids):
        raise InputError(f"There are {len(grids)} grids, but {len(names)} names.")
    if reference is not None and not 1 <= reference <= len(grids):
        raise InputError(f"REFERENCE must be the number of a grid, from 1 to {len(grids)}.")
    for grid in grids:
        check_prepared(grid)
    same: dict[str, Any] = {
        "height": 0.0,
        "elevation": None,
        "assumed": False,
        "shortest": None,
        "declination": None,
    }
    for grid, name in zip(grids, names):
        if replace(grid.quantity, **same) != replace(grids[0].quantity, **same):
            raise InputError(
                f"Grids of different quantities cannot be merged: {names[0]} holds "
                f"{grids[0].quantity}, but {name} holds {grid.quantity}. Merge the grids that they "
                "were made from."
            )


def _largest(grids: Sequence[Prepared], order: Array) -> int:
    """The best of the surveys of about the greatest extent, which knows long wavelengths best."""
    area = np.array([np.prod(grid.frame.spacing * grid.frame.shape) for grid in grids])
    return int(order[np.argmax(area[order] > area.max() / 2)])


def _merged_quantity(parts: Sequence[Quantity], level: float | None, elevation: bool) -> Quantity:
    """The record of the result, which is that of a survey flown at its level."""
    shortest = max((part.shortest for part in parts if part.shortest), default=None)
    height = min(max(part.height, 0) for part in parts)

    def shared(name: str) -> Any:
        values = {getattr(part, name) for part in parts}
        return values.pop() if len(values) == 1 else None

    return replace(
        parts[0],
        height=height,
        elevation=level - height if level is not None and elevation else None,
        shortest=shortest,
        assumed=all(part.assumed for part in parts),
        error=max((part.least_error for part in parts), default=0) or None,
        line_spacing=shared("line_spacing"),
        line_azimuth=shared("line_azimuth"),
    )


def _describe(surveys: Table, seams: Table, unit: str, size: float, notes: Notes) -> None:
    """Note each shift and each misfit, and warn of misfits near the anomalies' `size`."""
    names = surveys["name"]
    if len(names) == 1:
        notes.chose("There is only one grid, so nothing is merged.")
        return
    for row in (rows(surveys, index) for index in range(len(names))):
        notes.chose(
            f"Survey {row['survey']}, {row['name']}, has the rank {row['rank']}. It is continued "
            f"{row['continued']:+,.0f} m, shifted by {row['shift']:+,.6g} {unit}, and tilted by "
            f"{row['tilt_east']:+.2g} east and {row['tilt_north']:+.2g} north, in {unit} a "
            "kilometre."
        )
    for first, second, misfit in zip(seams["survey"], seams["other_survey"], seams["misfit_after"]):
        text = (
            f"The remaining misfit of {names[first - 1]} and {names[second - 1]} is "
            f"{about(misfit, 2)} {unit} (RMS)"
        )
        if misfit > _CALIBRATED.misfit_warning * size:
            notes.warn(
                f"{text}, and their anomalies vary by {about(size, 2)}. Check their heights, their "
                "CRSs and what they hold."
            )
        else:
            notes.chose(f"{text}.")
