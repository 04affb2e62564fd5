"""What the four relief algorithms read besides their grid or tracks."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.arrays import Table, stack
from ...core.errors import InputError
from ...core.physics import Quantity
from ...core.relief.tasks import Rock
from ..run import Run
from .layers import Features


def read_rock(run: Run, *, required: bool) -> Rock:
    rock = Rock(
        run.optional("MAGNETIZATION"), run.optional("SUSCEPTIBILITY"), run.magnetization_direction()
    )
    given = 2 - [rock.magnetization, rock.susceptibility].count(None)
    if given == 2 or (required and not given):
        raise InputError("Give either MAGNETIZATION or SUSCEPTIBILITY.")
    return rock


def read_control(run: Run, crs: Any, raised: float = 0.0) -> Table | None:
    """`x` and `y` in `crs`, `depth` below the level `raised` above the sensor, and its `error`."""
    if not run.given("CONTROL"):
        return None
    layer = Features(run, "CONTROL")
    indices = [layer.field("CONTROL_FIELD", ["depth"]), layer.find("depth_err")]
    if indices[0] < 0:
        raise InputError(
            f"{layer.name} has no depths. Choose a CONTROL_FIELD, or check that it has points."
        )
    tables = [
        {
            "x": places[:, 0],
            "y": places[:, 1],
            **dict(zip(("depth", "error"), map(layer.numbers, columns, indices))),
        }
        for places, columns in layer.points(indices, crs)
    ]
    if not tables:
        raise InputError(f"{layer.name} has no points.")
    table = stack(tables)
    return {
        **table,
        "depth": table["depth"] + run.number("CONTROL_OFFSET") + layer.rise(indices[0], raised),
        "error": np.nan_to_num(table["error"]),
    }


def warn_if_filtered(run: Run, quantity: Quantity) -> None:
    if quantity.shortest or quantity.longest:
        run.notes.warn(f"The input holds {quantity}. The relief lacks those wavelengths too.")


def inversion_options(run: Run) -> dict[str, Any]:
    """For `invert_relief`."""
    return {
        "mean_depth": run.optional("MEAN_DEPTH"),
        "linear": run.choice("METHOD", (False, True)),
        "calibrate": run.switch("CALIBRATE"),
        "noise": run.optional("NOISE"),
        "iterations": int(run.number("ITERATIONS")),
    }
