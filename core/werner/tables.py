"""The output tables of a line: its sources and solutions with their elevations and properties."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, Table, rows
from ..estimation.calibration import CALIBRATION
from ..estimation.error_budget import ErrorBudget
from ..geodesy import modulo
from ..geomagnetism import FieldModel, MainField
from ..notes import Notes
from ..physics import Quantity
from ..physics.depths import below_sensor
from ..physics.sheets import MODEL_NAMES, SHEET
from ..profile import Profile
from ..tracks.strike import turn_across
from ..tracks.wander import depth_uncertainty
from .bodyfit.shapes import LONG, SHAPES
from .line import LineFit
from .properties import LEAST_PROJECTION, physical_properties
from .settings import Settings

_CALIBRATED = CALIBRATION["werner"]
#: The standard deviation, in degrees, of a dip about which nothing is known.
_UNKNOWN_DIP = 180 / 12**0.5
_SHAPE_NAMES = np.array([shape.name for shape in SHAPES])


@dataclass(frozen=True)
class TableBuilder:
    """Makes the tables of a `Deconvolution`.

    Depths are corrected for the continuation and the filters of the `quantity` that the line holds.
    The depth limits of the `settings` are measured from the level of the data.
    """

    settings: Settings
    field: MainField | FieldModel | None
    notes: Notes
    azimuth: float | None = None
    quantity: Quantity = Quantity()

    def solutions(self, profile: Profile, fit: LineFit) -> Table:
        turn = turn_across(self.settings.strike, self._heading(profile, profile.middle))
        table = self._within_limits(fit.solutions)
        table["depth"] = table["depth"] - self.quantity.height
        x = table["distance"]
        across = self._heading(profile, x) + turn
        return self._with_properties(profile, table, self._main_field(profile, x), across)

    def sources(self, profile: Profile, found: Table) -> Table:
        """The table of sources, from the line's table of `select_sources`."""
        found = self._within_limits({**found, "distance": found["x"]})
        depth, error = below_sensor(found["depth"], found["depth_err"], self.quantity)
        long, slant = LONG[found["shape"]], found["slant"] * found["strike_known"]
        field = self._main_field(profile, found["x"])
        across = self._heading(profile, found["x"]) - np.degrees(np.arctan(slant))
        if np.any(long & (np.abs(field.in_section(across)) < LEAST_PROJECTION)):
            self.notes.warn("Where the main field runs along the strike, dips are left empty.")
        wander = depth_uncertainty(profile, depth, self.notes)
        budget = ErrorBudget(estimate=error / depth, position_wander=wander / depth)
        copied = (
            "misfit",
            "n_solutions",
            "significance",
            "coefficient",
            "rank",
            "ring",
            "doubtful",
        )
        table = {"distance": found["x"], "depth": depth, "depth_err": budget.total * depth}
        table.update(
            {name: found[name] for name in copied}, order=np.minimum(found["shape"], SHEET)
        )
        width = np.where(found["shape"] > SHEET, found["width"], np.nan)
        table = self._with_properties(profile, table, field, across, width)
        for name in ("dip", "kappa_t", "susceptibility", "magnetization"):
            table[name] = np.where(long, table[name], np.nan)
        dip = table["dip"]
        dip_direction = modulo(across + 180 * (dip > 90), 360)
        return {
            **table,
            "dip_err": np.where(np.isnan(dip), np.nan, _dip_error(found, slant)),
            "distance_err": found["x_err"],
            "offset": found["y"],
            "quality": budget.grade(),
            "shape": _SHAPE_NAMES[found["shape"]],
            "width": width,
            "strike": np.where(found["strike_known"], modulo(across + 90, 180), np.nan),
            "apparent_depth": depth * np.hypot(1, slant),
            "true_dip": np.minimum(dip, 180 - dip),
            "dip_direction": np.where(np.isnan(dip), np.nan, dip_direction),
            "lineament": np.where(found["lineament"] > 0, found["lineament"], np.nan),
        }

    def _main_field(self, profile: Profile, distance: Array) -> MainField:
        # A phase shift rotates the dips as another main field would, so the field is then unknown.
        field = None if self.quantity.phase_shifted else self.field
        field = field and field.for_data(self.quantity)
        local = field.along(profile, distance) if isinstance(field, FieldModel) else field
        return local or MainField(np.nan, np.nan)

    def _heading(self, profile: Profile, distance: Any) -> Any:
        return profile.azimuth(distance) if self.azimuth is None else self.azimuth + 0 * distance

    def _within_limits(self, table: Table) -> Table:
        """The rows within the depth limits and below the sensor, in order of distance."""
        depth, settings = table["depth"], self.settings
        wanted = (depth >= (settings.min_depth or 0)) & (depth <= (settings.max_depth or np.inf))
        wanted &= depth > self.quantity.height
        return rows(table, np.flatnonzero(wanted)[np.argsort(table["distance"][wanted])])

    def _with_properties(
        self,
        profile: Profile,
        table: Table,
        field: MainField,
        across: Any,
        width: Array | float = np.nan,
    ) -> Table:
        """`across` is the azimuth of the section at right angles to each strike, in degrees."""
        order, coefficient, x = table.pop("order"), table.pop("coefficient"), table["distance"]
        elevation = np.interp(x, profile.distance, profile.sensor) - table["depth"]
        thickness = self.settings.thickness
        return {
            "model": MODEL_NAMES[order],
            **table,
            "elevation": elevation,
            "below_seafloor": -profile.at("water_depth", x) - elevation,
            **physical_properties(coefficient, order, field, across, thickness, width),
        }


def _dip_error(sources: Table, slant: Array) -> Array:
    """One sigma of each dip in degrees, if the magnetization lies along the main field.

    The dip is the phase of the anomaly. A shift along the line imitates a change of phase, and so
    does a body of another shape, whose share of the depth's error stands for it here.
    """
    shift = sources["x_err"] / sources["depth"] / np.hypot(1, slant)
    budget = ErrorBudget(
        position=_CALIBRATED.dip_per_shift * shift,
        shape=_CALIBRATED.dip_per_depth_error * sources["depth_err"] / sources["depth"],
    )
    return np.minimum(np.degrees(budget.total), _UNKNOWN_DIP)
