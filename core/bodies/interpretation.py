"""The steps from one anomaly to the bodies that explain it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np

from ..arrays import Array, Table, columns
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..estimation.error_budget import ErrorBudget, grade
from ..geomagnetism import FieldModel, MainField, known
from ..grid import Frame, Grid, as_raster, recorded_quantity
from ..notes import Notes, about
from ..numerics.places import pairs
from ..physics.depths import filtering_error
from ..physics.quantity import UNRECORDED, Quantity
from ..physics.requirements import LOCAL_FIELD
from ..progress import Progress, silent, stage
from ..survey import Survey
from . import posterior
from .cautions import Cautions
from .drilling import Ensemble, Hole
from .fitting import BodyFitter, Model
from .parameters import Parameters
from .properties import describe
from .samples import Blocks, Extent, Samples, from_grid, from_survey
from .settings import Settings
from .two_bodies import separate_spheres

_CALIBRATED = CALIBRATION["bodies"]
#: The maps of line data have about this many cells along a side.
_MAP_CELLS = 200
Ground = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Interpretation:
    """The result of `fit_body`.

    Attributes:
        table: One row for each shape that fits, with the most probable first. `u` and `v` are the
            ground position of its centre. The other columns are the fields of the algorithm
            `fitbody`.
        field: The main field.
        samples: The data, on a local plane.
        models: The body of each row, on that plane.
        ensemble: All the bodies that fit.
        regional: The level of the regional at the plane's origin, and its slopes east and north.
        surface: Gives the elevation of the ground above a point of the plane.
    """

    table: Table
    field: MainField
    samples: Samples
    models: list[Model]
    ensemble: Ensemble
    regional: Array
    surface: Callable[[Array], float]

    def calculated(self, points: Array) -> Array:
        """The anomaly of the best body at `points` of the local plane, (3, points), in nT."""
        return self.models[0].anomaly(points, self.field)

    def residual(self) -> Array:
        """The data less the best body's anomaly and the regional, at each sample."""
        points = self.samples.points
        regional = self.regional[0] + self.regional[1:] @ points[:2]
        return self.samples.values - self.calculated(points) - regional

    def maps(self, near: float = 0.0) -> tuple[Grid, Grid]:
        """The best body's anomaly and the residual, on a grid's own cells or between the lines.

        In a geographic CRS, the maps of lines lie within 180° of the longitude `near`.
        """
        from scipy.interpolate import LinearNDInterpolator

        samples, frame = self.samples, self.samples.frame
        if frame is not None:
            both = np.full((2, frame.shape[0] * frame.shape[1]), np.nan)
            both[:, samples.cells] = self.calculated(samples.points), self.residual()
        else:
            samples = samples.thinned()
            cell = max(samples.gap / 2, np.ptp(samples.points[:2], axis=1).max() / _MAP_CELLS)
            ground = samples.to_ground(*samples.points[:2])
            frame = Frame.covering(samples.plane.surface, *ground, float(f"{cell:.1g}"), 0, near)
            place = 1j * np.conj(samples.plane(*frame.on_ground(*np.indices(frame.shape))))
            known_ = np.column_stack([samples.points[2], replace(self, samples=samples).residual()])
            z, residual = LinearNDInterpolator(samples.points[:2].T, known_)(pairs(place)).T
            seen = np.isfinite(z) & (samples.finder.query(pairs(place))[0] < 3 * samples.gap)
            both = np.full((2, len(place)), np.nan)
            both[:, seen] = (
                self.calculated(np.array([place.real, place.imag, z])[:, seen]),
                residual[seen],
            )
        calculated, residual = (Grid(one.reshape(frame.shape), frame) for one in both)
        return calculated, residual

    def faces(self, row: int = 0) -> list[Array]:
        """The faces of the body in a `row`, as ground positions and elevations, (3, corners)."""
        faces = self.models[row].body.faces()
        east, north, up = np.vstack(faces).T
        corners = np.array([*self.samples.to_ground(east, north), up])
        return np.split(corners, np.cumsum([len(face) for face in faces])[:-1], axis=1)

    def outline(self, row: int = 0) -> Array:
        """The ground positions around the body in a `row` as seen from above, (2, corners)."""
        from scipy.spatial import ConvexHull

        corners = np.vstack(self.models[row].body.faces())[:, :2]
        return np.array(self.samples.to_ground(*corners[ConvexHull(corners).vertices].T))

    def propose_hole(self, dip: float | None = None) -> Hole:
        """The hole that is most likely to hit the body, without being much longer than another.

        Args:
            dip: Its dip in degrees. By default 60°, 75° and 90° are tried.
        """
        dip = None if dip is None else abs(Hole(0, 0, dip=dip).dip)
        collar, azimuth, dip = self.ensemble.best_hole(self.surface, dip)
        length = self.ensemble.scored(collar, azimuth, dip, None)["length"]
        u, v = self.samples.to_ground(*collar[:2])
        return Hole(float(u), float(v), azimuth, dip, length)

    def score(self, hole: Hole) -> dict[str, Any]:
        """Judge a `hole` that starts on the ground.

        Returns:
            The `probability` of a hit; if it hits, the `hit_depth` along the hole, its error
            `hit_err` and the length of the `intercept` (m); the hole's `azimuth`, `hole_dip` and
            `length`; and its two `ends` on the local plane, (2, 3).
        """
        place = self.samples.plane(hole.u, hole.v)[0]
        collar = np.array([place.imag, place.real, 0.0])
        collar[2] = self.surface(collar)
        return self.ensemble.scored(collar, hole.azimuth, abs(hole.dip), hole.length)


def fit_body(
    data: Any,
    extent: Extent,
    field: MainField | FieldModel,
    settings: Settings | None = None,
    *,
    ground: Ground | None = None,
    dummy: float | None = None,
    notes: Notes | None = None,
    progress: Progress = silent,
) -> Interpretation:
    """Fit simple bodies to one anomaly, with a free direction of magnetization and a regional.

    Args:
        data: The total field in nT, as a `Survey`, a `Grid`, a raster file or an xarray grid.
        extent: The west, south, east and north limits of the anomaly, in map units.
        field: The main field, or its model.
        settings: The shapes, limits on their properties, and the sensor's height.
        ground: Gives the ground's elevation in metres at ground positions.
        dummy: Values of a survey that equal this are left out.
        notes: Collects the choices and the warnings. A survey's own are used by default.
        progress: Is called with the fraction done.

    Returns:
        The shapes that fit, with the means to draw them and to plan a drill hole.

    Raises:
        InputError: The extent holds no anomaly, or the main field's direction is not known.
    """
    settings, notes = settings or Settings(), notes or getattr(data, "notes", None) or Notes()
    if not (np.isfinite(extent).all() and extent[0] < extent[2] and extent[1] < extent[3]):
        raise InputError("EXTENT must have an area. Draw it around one anomaly.")
    samples, quantity = _read(data, extent, settings, dummy, notes, stage(progress, 0, 0.05))
    if isinstance(field, FieldModel):
        field = field.at(samples.plane.surface, *samples.plane.origin, 0.0, samples.year)
    notes.chose(f"Main field: {known(field, intensity=False)}.")
    fitter = BodyFitter(Blocks(samples), field)
    cautions, origin = Cautions(fitter, notes), fitter.origin - [0, 0, quantity.height]
    surface, clearance = _ground(samples, origin, settings, ground, notes)
    # The top lies below all the data over it, which need not be at one level.
    over = np.abs(samples.place - complex(*origin[:2])) < 2 * fitter.scale
    lowest = samples.points[2, over].min(initial=origin[2])
    least = _CALIBRATED.least_depth * fitter.scale + origin[2] - lowest
    free = [Parameters(one, Settings(), origin, fitter.scale, least) for one in settings.shapes]
    least = max(least, np.nan_to_num(clearance))
    limited = [Parameters(one, settings, origin, fitter.scale, least) for one in settings.shapes]
    if not (limited := [one for one in limited if one.possible]):
        raise InputError("None of the SHAPES can have the sizes and the dip that LIMITS asks for.")
    # The noise is that around the best body of all, so that limits cannot hide their conflict in
    # it.
    fits = fitter.search(free, stage(progress, 0.05, 0.5))
    best, significance = fits[0], cautions.significance(fits[0])
    if settings.limits:
        fits = fitter.explore(limited, fits, stage(progress, 0.5, 0.65))
    fits = fitter.refined(limited, fits)
    cautions.check_limits(best, fits[0], origin[2])
    found = posterior.sample(fitter, fits, origin[2], stage(progress, 0.65, 1))
    spheres = separate_spheres(fitter, fits[0].model, found.draws)
    cautions.check_fit(found.models[0], spheres is not None)
    records, top_errors = [], []
    for rank, (model, probability) in enumerate(zip(found.models, found.probabilities), 1):
        misfit, depth = fitter.misfit(model), origin[2] - model.body.top
        hidden = ErrorBudget(
            idealisation=_CALIBRATED.idealisation_error,
            misfit=_CALIBRATED.misfit_error * misfit,
            no_body=_CALIBRATED.no_body_error * cautions.doubt,
            two_bodies=_CALIBRATED.two_body_error * (spheres is not None),
            filtering=filtering_error(np.array(depth + quantity.height), quantity),
        )
        row = describe(model, found.draws, origin[2], fitter.main, settings, hidden.total)
        top_errors.append(depth * hidden.total)
        row["u"], row["v"] = samples.to_ground(*model.body.centre[:2])
        row.update(rank=rank, probability=probability, rms=fitter.regional(model)[1], misfit=misfit)
        row.update(significance=significance, below_ground=depth - clearance)
        records.append({**row, "top": model.body.top if samples.has_elevation else np.nan})
    table = columns(records)
    table["quality"] = grade(table["depth_err"] / table["depth"])
    _write_notes(records[0], notes)
    ensemble = Ensemble([one.body for one in found.draws], top_errors[0], cautions.doubt, spheres)
    regional = fitter.regional(found.models[0])[0]
    return Interpretation(table, field, samples, found.models, ensemble, regional, surface)


def _read(
    data: Any,
    extent: Extent,
    settings: Settings,
    dummy: float | None,
    notes: Notes,
    progress: Progress,
) -> tuple[Samples, Quantity]:
    """The samples at the level at which their values hold, and what those values are."""
    data = data if isinstance(data, Survey) else as_raster(data)
    quantity = recorded_quantity(data) or UNRECORDED
    LOCAL_FIELD.check(quantity, "The input", "the fit of a body")
    if isinstance(data, Survey):
        samples = from_survey(data, extent, dummy, progress)
    else:
        given = settings.elevation
        samples = from_grid(data, extent, quantity.elevation if given is None else given, notes)
    return replace(samples, points=samples.points + [[0], [0], [quantity.height]]), quantity


def _ground(
    samples: Samples, origin: Array, settings: Settings, ground: Ground | None, notes: Notes
) -> tuple[Callable[[Array], float], float]:
    """The ground's elevation as a function of a point, and the sensor's clearance or NaN."""

    def from_raster(point: Array) -> float:
        return float(ground(*samples.to_ground(point[:1], point[1:2]))[0]) if ground else np.nan

    above = from_raster(origin)
    clearance = origin[2] - above if samples.has_elevation else np.nan
    if ground and np.isnan(above):
        notes.warn("The GROUND raster does not cover the anomaly, and is not used.")
    if clearance < 0 and settings.height is None:
        raise InputError(
            f"The sensor lies {-clearance:,.1f} m below the GROUND raster. Check that their "
            "elevations have the same datum, or give SENSOR_HEIGHT."
        )
    clearance = clearance if settings.height is None else settings.height
    if np.isnan(clearance):
        notes.warn(
            "The ground is not known, so the drill holes start at the sensor. Give SENSOR_HEIGHT, "
            "or a GROUND raster and the sensor's elevation."
        )
    level = origin[2] - np.nan_to_num(clearance)
    return lambda point: level + np.nan_to_num(from_raster(point) - above), clearance


def _write_notes(best: dict[str, Any], notes: Notes) -> None:
    notes.chose(
        f"The best shape is the {best['shape']} ({best['probability']:.0%}), with its top "
        f"{about(best['depth'])} ± {about(best['depth_err'], 2)} m below the sensor."
    )
    if best["unresolved"]:
        notes.chose(f"The data do not resolve: {best['unresolved']}.")
