"""Choosing the wells that can tie a depth map, and reporting how well they agree with it."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Table, length, rows
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..estimation.error_budget import ErrorBudget
from ..geodesy import Plane
from ..notes import Notes
from .wells import MOST_WELLS, Wells, WellTie, blunders

_CALIBRATED = CALIBRATION["basement"]


def usable_wells(
    wells: Wells,
    place: Array,
    untied: tuple[Array, Array, ErrorBudget],
    height: float,
    plane: Plane,
    notes: Notes,
) -> Table:
    """Select the wells near the lines and below the sensor that are not blunders.

    Args:
        wells: All the wells.
        place: Their positions, in median depths.
        untied: The sensor's elevation, the surface's log depth and its errors at each.
        height: The height of the level of the data above the sensor, in metres.
        plane: The plane of the survey.
        notes: Receives the counts of those left out, and a warning for each blunder.

    Returns:
        Their columns, in which `depth` and the surface's `untied` depth are below the level of the
        data, with their `place` and the `variance` of the surface's log depth.
    """
    table = {name: np.ravel(column) for name, column in vars(wells).items()}
    if (count := length(table)) > MOST_WELLS:
        raise InputError(f"There are {count:,} control points; the limit is {MOST_WELLS:,}.")
    sensor, mean, budget = untied
    depth = np.where(np.isnan(table["depth"]), sensor - table["elevation"], table["depth"])
    inside, below = np.isfinite(mean), depth > max(-height, 0)
    notes.drop(np.sum(~inside), "control points that lie away from the lines")
    notes.drop(np.sum(inside & ~below), "control points without a depth below the sensor")
    table.update(place=place, depth=depth + height, untied=np.exp(mean), variance=budget.variance)
    table = rows(table, inside & below)
    if not length(table):
        raise InputError("No control point lies near the lines and below the sensor.")
    wrong = blunders(np.log(table["depth"] / table["untied"]), table["variance"])
    for i in np.flatnonzero(wrong):
        x, y = plane.surface.to_map(table["u"][i], table["v"][i], plane.origin[0])
        notes.warn(
            f"The control point at {float(x):.7g}, {float(y):.7g} is not used. It gives "
            f"{table['depth'][i] - height:,.0f} m below the sensor where the field gives "
            f"{table['untied'][i] - height:,.0f}, and the other points do not support it. "
            "Check its value."
        )
    return rows(table, ~wrong)


def tie(used: Table, reach: float, height: float, notes: Notes) -> tuple[WellTie, Table, float]:
    """Tie a surface whose correlation length is `reach` to the `usable_wells`.

    Returns:
        The tie, the table of `DepthMap.wells`, and the RMS leave-one-out misfit in metres.
    """
    depth, untied, variance = used["depth"], used["untied"], used["variance"]
    misfit, error = np.log(depth / untied), np.nan_to_num(used["error"]) / depth
    tied = WellTie(used["place"], misfit, variance, error, reach)
    left_out = depth * np.exp(-tied.left_out)
    left_out_err, rms = left_out * np.expm1(tied.left_out_err), _rms(left_out - depth)
    within = np.sum(np.abs(left_out - depth) < 2 * left_out_err)
    notes.chose(
        f"The control points are missed by {_rms(untied - depth):,.1f} m (RMS) before the tie, and "
        f"by {rms:,.1f} m when each is left out. Within two sigma: {within:,} of {len(depth):,}."
    )
    if abs(np.median(misfit)) > _CALIBRATED.datum_tolerance + 2 * np.sqrt(np.median(variance)):
        notes.warn(
            f"The control points lie at {np.exp(np.median(misfit)):.2f} times the depth that "
            "the field gives. Check the datum from which their depths are measured."
        )
    depths = {"depth": depth, "untied": untied, "left_out": left_out}
    table = {"u": used["u"], "v": used["v"], **{n: column - height for n, column in depths.items()}}
    return tied, {**table, "left_out_err": left_out_err}, rms


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
