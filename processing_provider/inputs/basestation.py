"""A layer or table -> a base station's record."""

from __future__ import annotations

import re

import numpy as np

from ...core.errors import InputError
from ...core.formats.columns import best_named, plain, recognised
from ...core.levelling import BaseRecord
from ..run import Run
from .clock import Clock
from .layers import Features


def read_base(run: Run) -> BaseRecord | None:
    if not run.given("BASE_STATION"):
        return None
    layer = Features(run, "BASE_STATION")
    clock, names = Clock(layer, "BASE_TIME_FIELD", run.notes), layer.fields.names()
    free = [n for i, n in enumerate(names) if i not in clock.indices and n.lower() != "fid"]
    usual = [n for n in free if re.search(r"base|diurnal|^(f|reading)$", plain(n))]
    usual = best_named("value", usual) or usual or best_named("value", free)
    usual = usual or [name for name in free if not recognised(name)]
    value = layer.field("BASE_FIELD", usual if len(usual) == 1 else ())
    if value < 0 or not clock:
        raise InputError(
            f"Choose a {'BASE_FIELD' if clock else 'BASE_TIME_FIELD'}: {layer.name} has "
            f"{', '.join(names) or 'no fields'}."
        )
    indices = [value, *clock.indices]
    records = [[f[i] if i >= 0 else None for i in indices] for f in layer.read(indices)]
    readings, *times = zip(*records) if records else ((), (), ())
    return BaseRecord(clock.seconds(*times), np.array(layer.numbers(readings, value)), run.notes)
