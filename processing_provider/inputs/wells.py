"""What `depthtobasement` reads besides its tracks: the ground, wells, and sources found earlier.

The tracks may lie at a level that is `raised` above the sensor, in metres. All depths are returned
as depths below that level.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, Table, length, rows
from ...core.basement import Wells
from ...core.basement.given_sources import COLUMNS
from ...core.errors import InputError
from ...core.grid import sample
from ...core.grids.screening import screen
from ...core.physics.requirements import ELEVATIONS
from ..run import Run
from .attributes import USUAL_VALUES
from .basement import control_field, point_table, read_control_values
from .ground import Map
from .layers import Features, reproject
from .quantities import expect
from .rasters import open_raster
from .tables import point_features

#: What the value of a control point may be, by the usual name of its field.
DATUMS = {
    "depth": "depths below the sensor",
    "cover": "depths below the ground",
    "elevation": "elevations of the basement",
}
_EULER_FIELDS = ("depth", "depth_err", "structural_index", "strike", "lineament")


class Terrain:
    """The `GROUND` raster, as a function of ground positions."""

    def __init__(self, run: Run, map_: Map) -> None:
        ground = open_raster(run, "GROUND")
        expect(ground.quantity, ELEVATIONS, ground.subject, run.notes)
        self._raster = screen(ground.raster, run.notes, lambda done: run.check(), fills=False)
        self._run, self._map, self._crs = run, map_, ground.crs

    def __call__(self, u: Array, v: Array) -> Array:
        """Return the elevation in metres, or NaN where the raster has none."""
        x, y = self._map.to_map(u.ravel(), v.ravel())
        x, y = reproject(x, y, self._map.crs, self._crs, self._run)
        return sample(self._raster, x, y).reshape(u.shape)


def read_euler(run: Run, map_: Map, raised: float) -> Table | None:
    """Read `CONTROL` if it holds the sources of `euler`, which are estimates and not wells."""
    if not run.given("CONTROL") or run.given("CONTROL_FIELD") or run.number("CONTROL_OFFSET"):
        return None
    layer = point_features(run, "CONTROL", map_.crs)
    fields = {name: layer.find(name) for name in _EULER_FIELDS}
    if min(fields.values()) < 0 or not length(table := point_table(layer, fields, map_.crs)):
        return None
    run.notes.chose("The control points are Euler's sources, and count as estimates, not as wells.")
    table["depth"] += layer.rise(fields["depth"], raised)
    table["lineament"] = np.nan_to_num(table["lineament"]).astype(int)
    return rows(table, np.isfinite(table["x"]) & (table["depth"] > 0))


def read_werner(run: Run, map_: Map, raised: float) -> Table | None:
    """Read `SOURCES`, if they are given."""
    if not run.given("SOURCES"):
        return None
    layer, texts = Features(run, "SOURCES"), ("line", "shape")
    fields = {name: layer.find(name) for name in (*texts, "part", *COLUMNS)}
    if missing := [name for name, index in fields.items() if index < 0]:
        raise InputError(
            f"{layer.name} lacks the field(s) {', '.join(missing)}. For SOURCES give the sources "
            "of Werner deconvolution. Those of Euler deconvolution can be given as CONTROL."
        )
    table = point_table(layer, fields, map_.crs, texts)
    table["u"], table["v"] = map_.surface.from_map(table["x"], table["y"])
    table["depth"] += layer.rise(fields["depth"], raised)
    return table


def read_wells(run: Run, map_: Map, terrain: Terrain | None, raised: float) -> Wells | None:
    """Read `CONTROL` as wells, if it is given."""
    if not run.given("CONTROL"):
        return None
    layer = point_features(run, "CONTROL", map_.crs)
    datum = run.choice("CONTROL_DATUM", ("", *DATUMS))
    field = control_field(run, layer, [datum, *DATUMS] if datum else [*DATUMS])
    table = read_control_values(run, layer, field, map_.crs)
    name = layer.fields.at(field).name().lower()
    is_survey = layer.find("line") >= 0 and max(map(layer.find, USUAL_VALUES)) >= 0
    if is_survey and name == "elevation" and not run.given("CONTROL_FIELD"):
        raise InputError(
            f"{layer.name} holds readings along lines, so its elevations are the sensor's. For "
            "CONTROL give points on the basement, or name their CONTROL_FIELD."
        )
    datum = datum or next((word for word in reversed(DATUMS) if word[:4] in name), "depth")
    run.notes.chose(f"The control points are read as {DATUMS[datum]}.")
    u, v = map_.surface.from_map(table["x"], table["y"])
    values, error = table["value"], table["error"]
    if datum == "depth":
        return Wells(u, v, depth=values + layer.rise(field, raised), error=error)
    if datum == "cover":
        if terrain is None:
            raise InputError("Control depths below the ground need the GROUND raster.")
        ground = terrain(u, v)
        if outside := np.isnan(ground).sum():
            run.notes.warn(f"The GROUND raster does not cover {outside:,} of the control points.")
        values = ground - values
    return Wells(u, v, elevation=values, error=error)
