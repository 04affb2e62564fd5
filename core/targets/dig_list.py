"""From the fitted sources to one row for each object, with its errors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Callable, cast

import numpy as np

from ..arrays import Array, Table, columns, rows
from ..estimation.calibration import CALIBRATION
from ..estimation.error_budget import ErrorBudget, grade
from ..geomagnetism import MainField
from ..notes import Notes, about
from ..physics.constants import MU0
from ..physics.direction import direction_columns, east_north_up
from .grouping import lineaments, objects, path_of
from .noise import SurveyNoise
from .sensors import Sensors
from .site import Site
from .sources import CASING, DIPOLE, FALL_OFF, LINEAR, Appraisal, Source

_CALIBRATED = CALIBRATION["targets"]
#: The density of steel, in kg/m³.
STEEL_DENSITY = 7850.0
#: The apparent susceptibility of steel is set by its shape. It is 3 for a sphere. For a spheroid
#: four times as long as it is wide, it is 13.3 along the axis and 2.2 across it (Osborn 1945), with
#: this RMS over all orientations.
APPARENT_SUSCEPTIBILITY = 7.9
#: Shape, orientation and remanence make a mass uncertain by this factor.
MASS_FACTOR = 2.5
#: The intensity, in nT, from which a mass is estimated if the true one is not known.
USUAL_INTENSITY = 50_000.0
#: The errors of directions come from this many draws of each moment.
_DRAWS = 400
#: An anomaly is cut off if less than this share of the ring at one depth from it has readings.
_COVERED = 0.8
_RING = np.exp(2j * np.pi * np.arange(12) / 12)
_NUMBERS = (
    "depth depth_err position_err elevation moment moment_err strength strength_err mag_inc "
    "inc_err mag_dec dec_err field_angle angle_err mass mass_err peak misfit significance strike "
    "length"
)


def dig_list(
    site: Site,
    noise: SurveyNoise,
    field: MainField,
    sensors: Sensors,
    ground: Callable[[Array, Array], Array] | None,
    notes: Notes,
) -> tuple[Table, list[Any]]:
    """The table of `Targets`, and the path of each linear feature."""
    groups = objects(list(site.sources))
    groups.sort(key=lambda group: -max(_appraisal(one).significance for one in group))
    empty = {**dict.fromkeys(_NUMBERS.split(), np.nan), "place": 0j, "shape": "", "warning": ""}
    records = [{**empty, **_described(group, site, noise, field)} for group in groups]
    table = rows(columns([empty, *records]), slice(1, None))
    table["rank"], table["lineament"] = np.arange(len(groups)) + 1, lineaments(groups)
    table["u"], table["v"] = site.readings.to_ground(table["place"])
    table["quality"] = grade(table["depth_err"] / table["depth"])
    joined = (table["lineament"] > 0) & (table["shape"] != LINEAR)
    texts = zip(table["warning"], np.where(joined, "may be a joint of a pipe or a fence post", ""))
    table["warning"] = np.array(["; ".join(filter(None, both)) for both in texts], str)
    _add_ground(table, site.readings.has_elevation, sensors, ground, notes)
    paths = [
        np.array(site.readings.to_ground(path_of(group, site.readings)))
        if group[0].shape == LINEAR
        else None
        for group in groups
    ]
    return table, paths


def summaries(table: Table) -> list[str]:
    """A line of text about each target, for those who dig."""
    texts = []
    for row in (dict(zip(table, values)) for values in zip(*table.values())):
        known = np.isfinite(row["below_ground"])
        depth, error = (
            row[n] for n in (("below_ground", "ground_err") if known else ("depth", "depth_err"))
        )
        parts = [
            row["shape"],
            f"{depth:.2f} ± {error:.2f} m below the {'ground' if known else 'sensor'}",
        ]
        parts += [f"about {about(row['mass'], 1)} kg"] if np.isfinite(row["mass"]) else []
        texts.append(", ".join(filter(None, [*parts, f"quality {row['quality']}", row["warning"]])))
    return texts


def _appraisal(source: Source) -> Appraisal:
    return cast(Appraisal, source.appraisal)


def _described(
    group: Sequence[Source], site: Site, noise: SurveyNoise, field: MainField
) -> dict[str, Any]:
    """One object's row. Its parts are weighted by the size of their anomalies."""
    weights = np.array([one.peak + 1e-300 for one in group])
    weights /= weights.sum()
    main = group[weights.argmax()]
    appraisal, shape, count = _appraisal(main), main.shape, len(main.geometry)
    centres = np.array([one.geometry.reshape(-1, 3).mean(axis=0) for one in group])
    centre, depth = weights @ centres, float(weights @ [one.depth for one in group])
    # The middle of a line is the mean of its ends.
    middle = np.tile(np.eye(3), count // 3) * 3 / count
    position = middle @ appraisal.covariance[:count, :count] @ middle.T
    spread = weights @ (centres - centre) ** 2
    row: dict[str, Any] = {"shape": shape, "place": complex(*centre[:2]), "elevation": centre[2]}
    if shape == LINEAR:
        path = path_of(group, site.readings)
        along = np.append(0, np.cumsum(np.abs(np.diff(path))))
        across = 1j * np.exp(1j * np.angle(path[-1] - path[0]))
        normal = np.array([across.real, across.imag])
        row.update(length=along[-1], strike=-np.angle(across, deg=True) % 180)
        row["place"] = complex(np.interp(along[-1] / 2, along, path))
        horizontal = normal @ position[:2, :2] @ normal
        spread[2] = weights @ ([one.depth for one in group] - np.array(depth)) ** 2
    else:
        horizontal = np.trace(position[:2, :2]) + spread[:2].sum()
    # What no fit can show, as a fraction of the depth.
    doubt = 1 + (appraisal.significance / _CALIBRATED.convincing_significance) ** 6
    hidden = ErrorBudget(
        idealisation=_CALIBRATED.idealisation_error,
        shape=appraisal.ambiguity / depth,
        parts=np.sqrt(spread[2]) / depth,
        no_object=_CALIBRATED.no_object_error / doubt,
        resolution=_CALIBRATED.unresolved_error * (noise.scale / depth) ** 3,
    )
    fit = _CALIBRATED.fit_error_scale
    errors = hidden.plus(fit=fit * np.sqrt(position[2, 2]) / depth)
    row.update(depth=depth, depth_err=depth * errors.from_logarithm(3).total)
    row["position_err"] = np.sqrt(fit**2 * horizontal + depth**2 * hidden.variance)
    row.update(peak=appraisal.amplitude, misfit=appraisal.misfit)
    row["significance"] = max(_appraisal(one).significance for one in group)
    row["warning"] = _warning(row["place"], depth, len(group) > 1 and shape != LINEAR, site)
    covariance = fit**2 * appraisal.covariance[count:, count:]
    return {**row, **_magnetization(group, main, covariance, hidden.total, field)}


def _magnetization(
    group: Sequence[Source], main: Source, covariance: Array, hidden: float, field: MainField
) -> dict[str, float]:
    """The moment or the strength, its direction and the mass, with their errors."""
    vector = main.strength
    if main.shape == DIPOLE and len(group) > 1:
        # The parts trade strength with each other, so their sum is better known than each is.
        vector = sum(one.strength for one in group)
        limit = (_CALIBRATED.parts_moment_error * np.linalg.norm(vector)) ** 2
        covariance = covariance * min(1, limit / np.trace(covariance))
    if main.shape == LINEAR:  # magnetization along a line gives a field only at its ends
        along = np.diff(main.geometry.reshape(2, 3), axis=0)[0]
        across = np.eye(3) - np.outer(along, along) / (along @ along)
        vector, covariance = across @ vector, across @ covariance @ across
    size = float(np.linalg.norm(vector))
    draws = np.random.default_rng(0).normal(size=(2, _DRAWS, len(vector)))
    variances, axes = np.linalg.eigh(covariance)
    samples = vector + draws[0] * np.sqrt(variances.clip(0)) @ axes.T
    scatter = np.sqrt(np.mean((np.linalg.norm(samples, axis=1) - size) ** 2))
    error = float(np.hypot(scatter, FALL_OFF[main.shape] * hidden * size))
    if main.shape == CASING:  # a south pole at the top belongs to a downward magnetization
        return {"strength": size, "strength_err": error, "mag_inc": -90 * np.sign(vector[0])}
    inducing = east_north_up(field.inclination, field.declination)
    direction = direction_columns(vector, samples + hidden * size * draws[1], inducing)
    if main.shape == LINEAR:
        return {"strength": size, "strength_err": error, **direction}
    intensity = field.intensity if np.isfinite(field.intensity) else USUAL_INTENSITY
    mass = size * STEEL_DENSITY / (APPARENT_SUSCEPTIBILITY * intensity / MU0)
    mass_error = ErrorBudget(fit=error / size, shape=np.log(MASS_FACTOR)).from_logarithm(3).total
    return {
        "moment": size,
        "moment_err": error,
        "mass": mass,
        "mass_err": mass * mass_error,
        **direction,
    }


def _warning(place: complex, depth: float, several: bool, site: Site) -> str:
    readings = site.readings
    ring = place + max(depth, readings.spacing) * _RING
    apart = readings.finder.query(np.column_stack([ring.real, ring.imag]))[0]
    cut = np.mean(apart < 0.75 * max(readings.spacing, readings.step, depth / 3)) < _COVERED
    texts = ["cut off by the survey's edge or a gap"] * bool(cut)
    return "; ".join(texts + ["an elongated object, or several together"] * several)


def _add_ground(
    table: Table,
    has_elevation: bool,
    sensors: Sensors,
    ground: Callable[[Array, Array], Array] | None,
    notes: Notes,
) -> None:
    """Add the depth below the ground, and make the elevations true or else unknown."""
    height = np.nan if sensors.height is None else sensors.height
    surface = ground(table["u"], table["v"]) if ground and len(table["u"]) else np.nan * table["u"]
    if not has_elevation:
        table["elevation"] = surface + height - table["depth"]
    clearance = table["elevation"] + table["depth"] - surface
    clearance = np.where(np.isnan(height), clearance, height)
    table["below_ground"] = table["depth"] - clearance
    error = _CALIBRATED.clearance_error * np.abs(clearance)
    table["ground_err"] = np.hypot(table["depth_err"], error)
    if unknown := np.isnan(clearance).sum():
        notes.chose(
            f"The depth below the ground is not known for {unknown:,} target(s). It needs "
            "SENSOR_HEIGHT, or a GROUND raster there and the sensor's elevations."
        )
    if np.any(clearance < 0):
        notes.warn("The sensor lies below the GROUND raster. Check that they have the same datum.")
