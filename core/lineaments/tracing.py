"""From a grid to a table of dikes, contacts and possible faults."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from ..arrays import Array, Table, columns, robust_sigma, rows
from ..estimation.calibration import CALIBRATION
from ..estimation.error_budget import grade, tally
from ..geomagnetism import FieldModel, MainField
from ..grid import Frame
from ..grids import Prepared, filter_grid, gather, microlevel
from ..grids.kernels import VerticalIntegral
from ..grids.noise import find_stripes
from ..grids.pipeline import Result
from ..grids.preparation import check_prepared
from ..numerics.places import pairs
from ..physics.requirements import EULER
from ..sources.lineaments import axial_mean
from .depths import fit_bodies
from .detection import find_traces
from .offsets import find_faults
from .paths import Path
from .ridges import to_cells

_CALIBRATED = CALIBRATION["lineaments"]
#: The memory that tracing takes for each cell of the grid, in bytes.
BYTES_PER_CELL = 200
_OF_BODIES = ("depth", "depth_err", "thickness", "amplitude", "polarity")


@dataclass(frozen=True)
class Traces:
    """The lineaments of a grid.

    Attributes:
        table: A row for each, the longest first and the faults last, or no columns if there is
            none. It has the `lineament` number, the `kind` ("dike", "contact" or "fault"), the mean
            `strike` (degrees), the `length`, `depth`, `depth_err` and a thick dike's `width` (m),
            the peak-to-peak `amplitude`, the `polarity`, the `quality`, and 1 for a `ring`. A fault
            has its `offset` (m, positive to the right) and `n_sources`, the lineaments offset.
        paths: The map coordinates of the vertices of each, (vertices, 2).
        frame: The grid's frame.
    """

    table: Table
    paths: list[Array]
    frame: Frame

    def steps(self, index: int) -> tuple[Array, Array]:
        """Return the azimuths (degrees) and lengths (m) of the segments of the path at `index`."""
        return _steps(self.frame, self.paths[index])


def trace_lineaments(
    prepared: Prepared, field: MainField | FieldModel | None = None, *, destripe: bool = True
) -> Traces:
    """Trace the dikes and the contacts in a magnetic grid, and mark their offsets.

    A dike's `polarity` is 1 if it is magnetized along the main field and -1 if against it. A
    contact's is 1 if the more magnetic rock lies to the right of its path. It is NaN if in doubt.

    Args:
        prepared: The total-field anomaly, reduced or not, or its vertical derivative.
        field: The main field, for the polarity and the error. Without it the field is taken as
            vertical, so that polarity is the sign of the anomaly.
        destripe: Whether to look for the stripes of survey lines, and remove them first.

    Returns:
        The lineaments, with their depths below the sensor and the errors of those.
    """
    check_prepared(prepared, EULER, "tracing lineaments")
    frame, notes, engine = prepared.frame, prepared.notes, prepared.engine
    engine.require(BYTES_PER_CELL * frame.shape[0] * frame.shape[1], "Tracing lineaments")
    measured = prepared.on(engine.stage(0, 0.05))
    if order := prepared.quantity.down:
        measured = _again(measured, filter_grid(measured, VerticalIntegral(order)))
    levelled, stripes = measured, find_stripes(measured) if destripe else None
    stripes, least = stripes if stripes and stripes.clear else None, 0.0
    if stripes:
        notes.chose("The grid has stripes, which are removed before tracing.")
        levelled = _again(measured, microlevel(measured, stripes.azimuth))
        removed = measured.read() - levelled.read()
        least = _CALIBRATED.stripe_amplitude * robust_sigma(removed[np.isfinite(removed)])
    points, chains = find_traces(levelled.on(engine.stage(0.05, 0.8)))
    paths = sorted((Path.through(rows(points, chain)) for chain in chains), key=lambda p: -p.length)
    here = _field(prepared, field)
    bodies = fit_bodies(levelled.on(engine.stage(0.8, 1)), paths, here) if paths else []
    lines = stripes.azimuth if stripes else prepared.quantity.line_azimuth
    kept = [
        not (body["noise_like"] or _is_stripe(path, body, lines, least, frame))
        for path, body in zip(paths, bodies)
    ]
    notes.drop(kept.count(False), "traces that look like noise or like survey lines")
    paths, bodies = list(compress(paths, kept)), list(compress(bodies, kept))
    records = [_record(frame, path.vertices, body) for path, body in zip(paths, bodies)]
    for vertices, step, count in find_faults(paths, [body["kind"] for body in bodies]):
        fault = {**dict.fromkeys(_OF_BODIES, np.nan), "kind": "fault"}
        records.append({**_record(frame, vertices, fault), "offset": step, "n_sources": count})
    on_map = [record.pop("path") for record in records]
    table = {"lineament": 1 + np.arange(len(records)), **columns(records)} if records else {}
    if records:
        notes.chose(
            f"Traced {len(paths):,} dike(s) and contact(s), {tally(table['quality'][: len(paths)])}"
            f", and {len(records) - len(paths):,} possible fault(s)."
        )
    else:
        notes.warn("No dike or contact stands out from the noise and the background.")
    return Traces(table, on_map, frame)


def _again(prepared: Prepared, strips: Result) -> Prepared:
    return Prepared(gather(prepared, strips), prepared.engine, prepared.notes, fills=False)


def _field(prepared: Prepared, field: MainField | FieldModel | None) -> MainField:
    frame, model = prepared.frame, (field or FieldModel()).for_data(prepared.quantity)
    if isinstance(model, FieldModel):
        model = model.at(frame.surface, *frame.on_ground(*frame.middle))
    if np.isfinite(model.inclination + model.declination):
        return model
    prepared.notes.chose(
        "Without a DATE or the main field, polarity is only the sign of the anomaly. At low "
        "inclinations that is the opposite of the magnetization's."
    )
    return replace(model, inclination=90.0, declination=0.0)


def _is_stripe(
    path: Path, body: dict[str, Any], lines: float | None, least: float, frame: Frame
) -> bool:
    """Whether a trace runs along the survey lines, and is too shallow or too weak to be a body.

    If the `lines` have no known direction, they may follow the rows or the columns. Any anomaly
    under the `least` amplitude may be a stripe.
    """
    azimuths = np.degrees(np.arctan2(*frame.steps.T)) if lines is None else np.array([lines])
    turns = np.angle(np.diff(path.vertices), deg=True) + azimuths[:, None]
    angle = np.median(np.abs(-turns % 180 - 90), axis=1).min()
    unlike = body["depth"] < frame.spacing.max() or (
        body["amplitude"] < least and body["evidence"] < _CALIBRATED.stripe_evidence
    )
    return bool(angle < _CALIBRATED.stripe_angle and unlike)


def _steps(frame: Frame, path: Array) -> tuple[Array, Array]:
    u, v = frame.surface.from_map(*path.T)
    return frame.surface.between(u[:-1], v[:-1], u[1:], v[1:])


def _record(frame: Frame, vertices: Array, body: dict[str, Any]) -> dict[str, Any]:
    path = np.column_stack(frame.to_map(*to_cells(frame, pairs(vertices))))
    azimuths, lengths = _steps(frame, path)
    return {
        "path": path,
        "kind": body["kind"],
        "strike": axial_mean(azimuths, lengths),
        "length": lengths.sum(),
        **{name: body[name] for name in ("amplitude", "polarity", "depth", "depth_err")},
        "quality": grade(body["depth_err"] / body["depth"]),
        "width": body["thickness"],
        "ring": int(vertices[0] == vertices[-1]),
        "offset": np.nan,
        "n_sources": np.nan,
    }
