"""What the four relief algorithms read besides their grid or tracks, and layers of depths."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Table, length
from ...core.errors import InputError
from ...core.formats.columns.units import LENGTH, unit_of
from ...core.formats.columns.words import mentions
from ...core.physics import Quantity
from ...core.relief.surveys import Properties
from ..run import Run
from .layers import Features, label
from .tables import point_features


def read_properties(run: Run, *, required: bool) -> Properties:
    """Read the basement's magnetization or susceptibility, and the direction of magnetization."""
    strengths = [run.optional("MAGNETIZATION"), run.optional("SUSCEPTIBILITY")]
    properties = Properties(strengths[0], strengths[1], run.magnetization_direction())
    if None not in strengths or (required and strengths == [None, None]):
        raise InputError("Give either MAGNETIZATION or SUSCEPTIBILITY.")
    return properties


def point_table(
    layer: Features, fields: dict[str, int], crs: Any, texts: Collection[str] = ()
) -> Table:
    """Read `x` and `y` in `crs`, and the fields with these names and indices.

    The fields are read as numbers, except for the `texts`. An index of -1 gives NaN.
    """
    batches = list(layer.points(list(fields.values()), crs))
    table = dict(zip("xy", np.vstack([np.zeros((0, 4)), *(places for places, _ in batches)]).T))
    for i, (name, index) in enumerate(fields.items()):
        cells = [cell for _, columns in batches for cell in columns[i]]
        if name in texts:
            table[name] = np.array(list(map(label, cells)), object)
        else:
            table[name] = layer.numbers(cells, index)
    return table


def control_field(run: Run, layer: Features, usual: Sequence[str]) -> int:
    """The index of `CONTROL_FIELD`, or of a `usual` name, or of the only name with such a word."""
    if (index := layer.field("CONTROL_FIELD", usual)) >= 0 or run.given("CONTROL_FIELD"):
        return index
    names = [name for name in layer.fields.names() if not mentions(name, r"err\w*|water|total")]
    for word in usual:
        if len(found := [name for name in names if mentions(name, word)]) == 1:
            run.notes.chose(f"CONTROL_FIELD: using '{found[0]}'.")
            return layer.find(found[0])
    return -1


def read_control_values(run: Run, layer: Features, field: int, crs: Any) -> Table:
    """Read `x` and `y` in `crs`, a field plus `CONTROL_OFFSET` as `value`, and its `error`."""
    fields = {"value": field, "error": layer.find("depth_err")}
    if field < 0 or not length(table := point_table(layer, fields, crs)):
        raise InputError(
            f"{layer.name} has no depths. Choose a CONTROL_FIELD, or check that it has points. "
            f"Its fields are: {', '.join(layer.fields.names()) or 'none'}."
        )
    if (unit := unit_of(layer.fields.at(field).name())).kind == LENGTH and unit.scale != 1:
        run.notes.chose(f"The control points are converted from {unit.text} to metres.")
        table["value"] *= unit.scale
    table["value"] += run.number("CONTROL_OFFSET")
    return table


def read_control(run: Run, crs: Any, raised: float = 0.0) -> Table | None:
    """Read `CONTROL` as `x` and `y` in `crs`, `depth` and `error`, if it is given.

    The depths are below a level that is `raised` above the sensor, in metres.
    """
    if not run.given("CONTROL"):
        return None
    layer = point_features(run, "CONTROL", crs)
    field = control_field(run, layer, ["depth"])
    table = read_control_values(run, layer, field, crs)
    table["depth"] = table.pop("value") + layer.rise(field, raised)
    return table


def warn_if_filtered(run: Run, quantity: Quantity) -> None:
    if quantity.shortest or quantity.longest:
        run.notes.warn(f"The input holds {quantity}. The relief lacks those wavelengths too.")


def inversion_options(run: Run) -> dict[str, Any]:
    """Read the keyword arguments of `invert_relief`."""
    return {
        "mean_depth": run.optional("MEAN_DEPTH"),
        "linear": run.choice("METHOD", (False, True)),
        "calibrate": run.switch("CALIBRATE"),
        "noise": run.optional("NOISE"),
        "iterations": int(run.number("ITERATIONS")),
    }
