"""A layer or table -> a base station's record."""

from __future__ import annotations

from ...core.errors import InputError
from ...core.formats.meanings.clock import Clock
from ...core.formats.meanings.field import Field
from ...core.formats.meanings.names import rank, recognised
from ...core.levelling import BaseRecord
from ..run import Run
from .columns import Columns
from .layers import Features


def read_base(run: Run) -> BaseRecord | None:
    if not run.given("BASE_STATION"):
        return None
    layer = Features(run, "BASE_STATION")
    sheet = Columns(run, layer, {"value": "BASE_FIELD", "time": "BASE_TIME_FIELD"}, {})
    clock = Clock(sheet, undated=True)
    free = [name for name in sheet.free() if name.lower() != "fid" and sheet.has_numbers(name)]
    for found in (
        [name for name in free if sheet.says(name, r"base\w*|diurnal")],
        [name for name in free if rank("value", name) is not None],
        [name for name in free if not recognised(name)],
    ):
        ranks = [99 if rank("value", name) is None else rank("value", name) or 0 for name in found]
        if found and ranks.count(min(ranks)) == 1:
            sheet.given.setdefault("value", found[ranks.index(min(ranks))])
        if found:
            break
    if not sheet.given.get("value") or not clock.timed:
        raise InputError(
            f"Choose a {'BASE_FIELD' if clock.timed else 'BASE_TIME_FIELD'}: {layer.name} has "
            f"{', '.join(sheet.sample) or 'no fields'}."
        )
    field, indices = Field(sheet), sheet.indices
    records = [[feature[i] for i in indices] for feature in layer.read(indices)]
    table = sheet.table(list(zip(*records)))
    return BaseRecord(clock.read(table), field.read(table)[next(iter(field.roles))], run.notes)
