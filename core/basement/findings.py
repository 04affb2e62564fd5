"""What a depth map finds besides its surface, and what the user is told of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..arrays import Array, Table, length, rows
from ..estimation.error_budget import grade
from ..geodesy import Plane
from ..notes import Notes, about
from ..physics import Quantity
from ..physics.depths import below_sensor
from .evidence import SPECTRUM, Evidence
from .faults import Fault

#: The user is warned if more than this fraction of the lines has grade D.
_MUCH = 0.2


@dataclass(frozen=True)
class Faults:
    """The faults that displace a depth map.

    Attributes:
        table: A row for each fault: its `origin`, "drawn" or "found"; its `length`; its `strike`
            and its `dip_direction`, which is towards the low side, in degrees; and in metres the
            median `depth` of its high side below the sensor, its `throw`, and their one-sigma
            errors `depth_err` and `throw_err`. The `quality` is that of the throw.
        paths: The ground positions (u, v) of the vertices of each fault.
    """

    table: Table
    paths: list[tuple[Array, Array]]


def describe_faults(
    faults: Sequence[Fault], plane: Plane, unit: float, at: Callable[[Array, Array], Table]
) -> Faults:
    """Measure the faults, in units of `unit` metres, on the surface that `at` evaluates."""
    names = ("length", "strike", "dip_direction", "depth", "depth_err", "throw", "throw_err")
    records, paths = np.zeros((len(faults), len(names))), []
    for record, fault in zip(records, faults):
        # Each side is read beyond the zone in which the position of the trace is in doubt.
        reach = np.exp(fault.high + np.abs(fault.step) / 2) * (1.5 if fault.given else 4)
        sides = [
            at(*plane.to_ground(unit * (fault.path + s * reach * fault.normal))) for s in (1, -1)
        ]
        known = np.isfinite(sides[0]["depth"] + sides[1]["depth"])
        paths.append(plane.to_ground(unit * fault.path))
        u, v = paths[-1]
        strike = float(plane.surface.between(u[0], v[0], u[-1], v[-1])[0])
        if fault.path[0] == fault.path[-1]:  # a ring has no strike
            strike = np.nan
        record[:] = np.nan
        record[:2] = unit * np.abs(np.diff(fault.path)).sum(), strike % 180
        if known.any():
            right, left = (rows(side, known) for side in sides)
            drop = float(np.median(left["elevation"] - right["elevation"]))
            high, errors = (
                left if drop > 0 else right,
                np.hypot(left["depth_err"], right["depth_err"]),
            )
            medians = np.median([high["depth"], high["depth_err"], errors], axis=1)
            record[2:] = (strike + np.copysign(90, drop)) % 360, *medians[:2], abs(drop), medians[2]
    table = dict(zip(names, records.T))
    table["origin"] = np.array(["drawn" if fault.given else "found" for fault in faults], str)
    return Faults({**table, "quality": grade(table["throw_err"] / (table["throw"] + 1e-9))}, paths)


def describe_shallow(evidence: Evidence, quantity: Quantity) -> Table:
    """The table of `DepthMap.shallow`."""
    table = rows(evidence.shallow, evidence.shallow["depth"] > quantity.height)
    depth, error = below_sensor(table["depth"], table["depth"] * table["error"], quantity)
    return {
        "u": table["u"],
        "v": table["v"],
        "depth": depth,
        "depth_err": error,
        "elevation": table["sensor"] - depth,
        "quality": grade(error / depth),
        "method": np.where(table["group"] == SPECTRUM, "spectrum", "source"),
    }


def write_notes(faults: Faults, shallow: Table, grades: Table, notes: Notes) -> None:
    """Tell of the faults and the cover, and of the `quality` and `reason` along the lines."""
    if count := np.sum(faults.table["origin"] == "found"):
        notes.chose(f"Faults found in the depths, across which the surface steps: {count:,}.")
    if length(shallow) > len(grades["quality"]) / 100:
        notes.warn(
            f"A second level of sources lies about {about(np.median(shallow['depth']), 2)} m below "
            "the sensor, well above the basement. They may be buildings, pipelines, regolith, "
            "lavas or sills, and are listed apart as shallow sources. If they are the basement "
            "that you seek, set MAX_DEPTH to about twice their depth."
        )
    poor = grades["quality"] == "D"
    shares = ", ".join(f"{letter} {np.mean(grades['quality'] == letter):.0%}" for letter in "ABCD")
    notes.chose(f"Along the lines, the quality is {shares}.")
    if poor.mean() > _MUCH:
        reasons = Counter(grades["reason"][poor].tolist()).most_common(3)
        notes.warn(
            f"Along {poor.mean():.0%} of the lines the data do not give the depth, and its quality "
            f"is D. The main reasons are: {'; '.join(reason for reason, _ in reasons)}."
        )
