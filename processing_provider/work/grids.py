"""What the raster algorithms share: opening `INPUT`, finding its main field, and writing strips."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

from ...core.errors import InputError
from ...core.formats.raster import RasterWriter
from ...core.geomagnetism import FieldModel, MainField, known
from ...core.grids import Engine, Prepared
from ...core.grids.pipeline import Strips
from ...core.notes import Notes, about
from ...core.physics import Quantity
from ...core.physics.requirements import Requirement
from ..inputs.quantities import expect
from ..inputs.rasters import RasterInput, open_raster
from ..outputs.styles import Style
from ..run import Run


def engine_of(run: Run) -> Engine:
    # Scratch files go beside the output, because the temporary folder is often in memory.
    engine = Engine(run.cluster, scratch=run.outputs.scratch(), progress=run.progress)
    return (
        replace(engine, memory_limit=run.number("MEMORY_LIMIT"))
        if run.given("MEMORY_LIMIT")
        else engine
    )


def prepare(grid: RasterInput, engine: Engine, notes: Notes, *, measured: bool = True) -> Prepared:
    try:
        return Prepared(grid.raster, engine, notes, fills=measured, quantity=grid.quantity)
    except InputError as error:
        raise InputError(f"{grid.subject}: {error}") from error


class GridWork:
    """Opens the `INPUT` raster, and checks that its `quantity` is what the algorithm `needs`.

    With `measured` off, flat patches are data and not fills. An algorithm that holds the whole grid
    in memory gives its `bytes_per_cell`, which is checked against the memory limit.
    """

    def __init__(
        self, run: Run, needs: Requirement, *, measured: bool = True, bytes_per_cell: int = 0
    ) -> None:
        self._run, self._measured = run, measured
        grid = open_raster(run, "INPUT")
        self.raster, self.crs, self._name = grid.raster, grid.crs, grid.name
        self.quantity = grid.quantity
        self.frame = self.raster.frame
        self._grid, self.engine = grid, engine_of(run)
        if bytes_per_cell:
            self._check_memory(bytes_per_cell)
        expect(self.quantity, needs, grid.subject, run.notes)

    @cached_property
    def prepared(self) -> Prepared:
        prepared = prepare(self._grid, self.engine, self._run.notes, measured=self._measured)
        rows, columns = self.frame.spacing
        self._run.notes.chose(
            f"Cells are {about(columns, 4)} m by {about(rows, 4)} m on the ground."
        )
        return prepared

    def _check_memory(self, bytes_per_cell: int) -> None:
        height, width = self.frame.shape
        self.engine.require(
            bytes_per_cell * height * width, f"For {width:,} x {height:,} cells, this algorithm"
        )
        if self.engine.pool:
            self._run.notes.warn(
                "This algorithm works on the whole grid at once, so SCHEDULER is not used."
            )

    def main_field(self) -> MainField:
        """Return the main field at the centre of the grid, and log it."""
        field = self._run.field_model(self.quantity).at(
            self.frame.surface, *self.frame.on_ground(*self.frame.middle)
        )
        self._run.notes.chose(f"Main field: {known(field, intensity=False)}.")
        return field

    def field_to_follow(self) -> MainField | FieldModel:
        """Return the field's model if FOLLOW_FIELD is set, or else the field at the centre."""
        middle = self.main_field()
        return self._run.field_model(self.quantity) if self._run.switch("FOLLOW_FIELD") else middle

    def output(
        self, bands: Mapping[str, Quantity], style: Style, name: str = "OUTPUT"
    ) -> RasterWriter:
        """Open an output raster on the input's cells, which records its source and settings."""
        run = self._run
        tags = {"source": self._name}
        for parameter in run.algorithm.parameterDefinitions():
            if (
                parameter.type() in ("number", "enum", "boolean", "string")
                and parameter.name() != "SCHEDULER"
            ):
                key = parameter.name()
                tags[key] = run.plain(key) if run.given(key) else parameter.defaultValue()
        return run.outputs.raster(name, self.frame, bands, style, tags)


def write_strips(writer: RasterWriter, strips: Strips) -> None:
    for top, bands in strips:
        for band, values in enumerate(bands, 1):
            writer.write(values, top, band)
