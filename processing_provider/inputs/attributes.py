"""Reading the value, line, heights and time of each point from a layer's attributes."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from typing import Any

from qgis.core import QgsWkbTypes

from ...core.arrays import Array, Table
from ...core.errors import InputError
from ...core.formats import dates
from ...core.formats.columns.clock import Clock
from ...core.formats.columns.field import Field
from ...core.formats.columns.heights import Heights
from ...core.formats.columns.lines import Lines
from ...core.formats.columns.quantities import quantity_of
from ...core.formats.columns.units import FIELD, LENGTH, Unit
from ...core.physics.quantity import UNRECORDED
from ..run import Run
from .columns import Columns
from .layers import Features, moments

#: Field names that are known to hold the magnetic field, the most processed first.
USUAL_VALUES = (
    "levelled",
    "filtered",
    "anomaly",
    "value",
    "calculated",
    "total_field",
    "tmi",
    "mag",
)
#: The fields by which the outputs of the two profile algorithms for basement relief are known.
#: Their `depth` is the basement's, and so is the `elevation` of the one that has a `residual`.
_RELIEF = ("distance", "depth", "calculated", "part")
_PARAMETERS = {
    "value": "VALUE_FIELD",
    "line": "LINE_FIELD",
    "elevation": "ELEVATION_FIELD",
    "water_depth": "WATER_DEPTH_FIELD",
}


class Attributes:
    """Decides which field has which role, and then converts batches of attributes.

    Args:
        values: The usual names of the value field; with none, no value is read. The value is the
            magnetic field unless "depth" is among them.
        extra: Another field parameter, with its usual names.
        dated: Whether to read dates, if there are any.
        timed: Whether to read times too, even without a date.
        total: Whether only a total field is acceptable. Otherwise an anomaly is preferred.

    Attributes:
        indices: The fields that `read` needs.
        from_z: Whether the elevation comes from the geometry's Z.
        quantity: What the values are.
        subject: The layer and the value field, as a message names them.
        raised: The height of the elevations above the sensor (m), after a continuation.
    """

    def __init__(
        self,
        run: Run,
        layer: Features,
        values: Sequence[str],
        extra: tuple[str, Sequence[str]],
        *,
        dated: bool = False,
        timed: bool = False,
        total: bool = False,
    ) -> None:
        self._layer = layer
        usual = {"value": values, "line": ["line"], "water_depth": ["water_depth"]}
        of_relief = all(layer.find(name) >= 0 for name in _RELIEF)
        of_basement = of_relief and layer.find("residual") >= 0
        usual["elevation"] = ["sensor_elevation", *["elevation"] * (not of_basement)]
        parameters = {**_PARAMETERS, **({"time": "TIME_FIELD"} if timed else {})}
        parameters.update({"date": "DATE_FIELD"} if run.given("DATE_FIELD") else {})
        self._preview = preview = Columns(run, layer, parameters, usual)
        if of_basement:
            preview.given.setdefault("elevation", "")
        if of_relief:
            preview.given.setdefault("water_depth", "")
            preview.given.setdefault("sensor_depth", "")
        if not run.algorithm.parameterDefinition("WATER_DEPTH_FIELD"):
            preview.given["water_depth"] = ""
        self._plain = {"extra": layer.field(*extra), "order": self._order(run)}
        self.from_z = self._settle_z(run)
        if layer.holds("Point"):
            preview.check_axes()
        self._lines, self._heights = Lines(preview), Heights(preview)
        self._clock = (
            self._find_clock(timed=timed, needed=timed or total) if dated or timed else None
        )
        self._field, self._scale = None, 1.0
        magnetic = "depth" not in values
        if layer.holds("Line") or (not magnetic and not preview.given.get("value")):
            preview.given["value"] = ""  # a line's values are in M
        elif not values or QgsWkbTypes.hasM(layer.kind):
            preview.given.setdefault("value", "")
        if magnetic:
            self._field = Field(preview, Field.ROLES[total:])
        elif name := preview.given["value"]:
            unit = preview.unit_as(name, (LENGTH,), "It is taken as metres.") or Unit()
            self._scale = unit.scale
            preview.take("value", name, how=unit.text)
        self._plain = {name: index for name, index in self._plain.items() if index >= 0}
        self.indices, self.lack = [*preview.indices, *self._plain.values()], self._heights.lack()
        self.subject, self.quantity = layer.name, UNRECORDED
        if found := [preview.taken[r][0][0] for r in (*Field.ROLES, "value") if r in preview.taken]:
            self.subject = f"{layer.name}, field '{found[0]}',"
            self.quantity = quantity_of(preview, found[0], layer.records)
        heights = preview.taken.get("elevation", ((),))[0]
        self.raised = sum((layer.records.of(name) or UNRECORDED).height for name in heights)

    def _order(self, run: Run) -> int:
        """The index of the field to sort each line by, or -1."""
        layer = self._layer
        if layer.holds("Point") and not run.given("ORDER_FIELD") and layer.has_lost_order:
            fault = (
                f"{layer.name} is a FlatGeobuf file whose index has sorted its points by place, so "
                "their order along the lines is lost."
            )
            if run.algorithm.parameterDefinition("ORDER_FIELD"):
                raise InputError(f"{fault} Give an ORDER_FIELD, or none to go on as it is.")
            run.notes.warn(fault)
        return layer.field("ORDER_FIELD")

    def _settle_z(self, run: Run) -> bool:
        """Whether Z is the elevation. It is preferred to a guessed field unless it is all zeros."""
        preview, layer = self._preview, self._layer
        open_ = "elevation" in preview.assumed and not preview.given.get("elevation")
        # Beside a towfish's depth, Z is the ship's.
        if not (QgsWkbTypes.hasZ(layer.kind) and open_) or preview.first("sensor_depth"):
            return False
        shapes = (feature.geometry() for feature in islice(layer.read([]), 500))
        heights = (point.z() for shape in shapes for point in islice(shape.vertices(), 500))
        if not any(abs(z) > 0 for z in heights) and preview.first("elevation"):
            return False
        preview.given["elevation"] = ""
        run.notes.chose("Taking the elevation from Z.")
        return True

    def _find_clock(self, *, timed: bool, needed: bool) -> Clock | None:
        """The reader of the times. Ambiguous dates are ignored unless they are `needed`."""
        try:
            clock = Clock(self._preview, undated=timed)
        except dates.AmbiguousDate as error:
            if needed or self._preview.given.get("date"):
                raise
            self._preview.notes.warn(f"{error} They are not used: give the DATE.")
            return None
        return clock if clock.timed else None

    def has(self, name: str) -> bool:
        """Whether there is a `line`, a `value`, an `elevation` or a `year`."""
        taken = self._preview.taken.keys()
        found: dict[str, object] = {"year": self._clock, "value": taken & {"value", *Field.ROLES}}
        found["elevation"] = self.from_z or self._heights.gives("elevation")
        return bool(found.get(name, taken & {"line", "sensor"}))

    def read(self, cells: Sequence[Sequence[Any]]) -> tuple[list[str | None] | None, Table]:
        """The line names, and the columns that `Survey.add` takes."""
        preview, layer = self._preview, self._layer
        table = preview.table(cells)
        heights = self._heights.read(table) if table else {}
        found = {name: column for name, column in heights.items() if self._heights.gives(name)}
        if self._field and self._field.roles:
            found["value"] = self._field.read(table)[min(self._field.roles)]
        elif "value" in preview.taken:
            found["value"] = preview.measure(table, preview.given["value"], self._scale)
        if self._clock:
            found["year"] = dates.decimal_year(self._clock.read(table))
        if "extra" in self._plain:
            found["extra"] = self.read_extra(cells)
        if (index := self._plain.get("order", -1)) >= 0:
            column = cells[len(self.indices) - 1]
            clocked = any(isinstance(cell, str) and ":" in cell for cell in column[:20])
            clocked |= layer.fields.at(index).isDateOrTime()
            found["order"] = (
                moments(column, undated=True) if clocked else layer.numbers(column, index)
            )
        return self._lines.read(table) if self.has("line") else None, found

    def read_extra(self, cells: Sequence[Sequence[Any]]) -> Array:
        """The `extra` field, converted to nT or to metres if its name states such a unit."""
        preview, index = self._preview, self._plain["extra"]
        name = self._layer.fields.at(index).name()
        table = {name: self._layer.numbers(cells[len(preview.needed)], index)}
        unit = preview.unit(name)
        return (
            preview.measure(table, name, unit.scale)
            if unit.kind in (FIELD, LENGTH)
            else table[name]
        )
