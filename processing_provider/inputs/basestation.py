"""Reading a base station's record from its own files, or from a layer."""

from __future__ import annotations

from itertools import islice
from pathlib import Path

from ...core.errors import InputError
from ...core.formats.base_station import (
    BaseReadings,
    find_readings,
    in_each_order,
    read_base_files,
    read_batches,
)
from ...core.formats.columns.clock import Clock
from ...core.formats.options import Options
from ...core.levelling import BaseRecord
from ...core.notes import Notes
from ..run import Run
from .columns import Columns
from .layers import Features
from .tables import file_behind, typed_path
from .zones import zone_of

_PARAMETERS = {"value": "BASE_FIELD", "time": "BASE_TIME_FIELD"}


def read_base(run: Run) -> BaseRecord | None:
    if not run.given("BASE_STATION"):
        return None
    if path := typed_path(run, "BASE_STATION"):
        return _from_files(run, path, None)
    try:
        return _from_layer(run)
    except InputError:  # QGIS opens many an instrument's file, but misreads its columns
        if not (behind := file_behind(run, "BASE_STATION")):
            raise
    return _from_files(run, *behind)


def _from_files(run: Run, path: Path, sheet: str | None) -> BaseRecord:
    columns = {role: run.text(parameter) or "" for role, parameter in _PARAMETERS.items()}
    logged = read_base_files(path, Options(columns=columns, member=sheet), run.notes)
    _compare_zones(run, path.name, zone_of(logged.first_record))
    return BaseRecord.of(logged, run.notes)


def _from_layer(run: Run) -> BaseRecord:
    layer = Features(run, "BASE_STATION")

    def read(order: str | None, notes: Notes) -> BaseReadings:
        preview = Columns(run, layer, _PARAMETERS, {})
        preview.options, preview.notes = Options(date_order=order), notes
        clock = Clock(preview, undated=True)
        field, indices = find_readings(preview, clock, layer.records), preview.indices
        records = [[feature[i] for i in indices] for feature in layer.read(indices)]
        return read_batches([preview.table(list(zip(*records)))], clock, field)

    logged = in_each_order(read, run.notes)
    _compare_zones(run, layer.name, _zone(layer))
    return BaseRecord.of(logged, run.notes)


def _zone(layer: Features) -> str:
    return zone_of([cell for feature in islice(layer.read(), 1) for cell in feature.attributes()])


def _compare_zones(run: Run, base: str, zone: str) -> None:
    survey = Features(run, "INPUT")
    if sorted([zone, _zone(survey)]) == ["", "offset"]:
        zoned, bare = (base, survey.name) if zone else (survey.name, base)
        run.notes.warn(
            f"{zoned} has times with an offset from UTC. {bare} has times without one, "
            "which are taken as UTC. If they are local times, the correction is wrong: give them "
            "their offset."
        )
