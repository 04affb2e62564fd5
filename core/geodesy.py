"""True ground distances and azimuths in any coordinate reference system.

Every use of a pyproj CRS or Transformer goes through this module. pyproj 3.7 keeps its PROJ
context in thread-local storage that does not survive the reuse of a Qt worker thread, which
crashes QGIS; in a thread that Python created it is safe. `Geod` has no context and is safe
anywhere.
"""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from numbers import Integral
from typing import Any, Callable

import numpy as np
import pyproj

from .arrays import Array, floats, same_shape
from .compat import Renamed
from .errors import InputError

__all__ = ["LOCAL_METRES", "Surface"]

#: The CRS that is assumed for longitudes and latitudes that name none.
WGS84 = "EPSG:4326"
#: The CRS of a site's own grid. With it, small coordinates are not mistaken for degrees.
LOCAL_METRES = (
    'LOCAL_CS["Local metres",LOCAL_DATUM["Site",32767],UNIT["metre",1],'
    'AXIS["Easting",EAST],AXIS["Northing",NORTH]]'
)


@cache
def _proj_thread() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(1, thread_name_prefix="lodestone-proj")


def _safely(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in the one thread that may use a PROJ context."""
    return _proj_thread().submit(function, *arguments).result()


@lru_cache(maxsize=16)
def _transformer(crs: str) -> pyproj.Transformer:
    source = pyproj.CRS(crs)
    return pyproj.Transformer.from_crs(source, source.geodetic_crs, always_xy=True)


def _transform(crs: str, x: Array, y: Array, direction: str) -> tuple[Array, Array]:
    # Lists, because pyproj takes an array of one element for a scalar.
    flat = [np.ravel(a) if np.size(a) > 1 else np.ravel(a).tolist() for a in (x, y)]
    u, v = _transformer(crs).transform(*flat, direction=direction)
    return np.reshape(u, np.shape(x)), np.reshape(v, np.shape(x))


@lru_cache(maxsize=64)
def _between(source: str, target: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def reproject(source: str, target: str, x: Array, y: Array) -> tuple[Array, Array]:
    """Convert map coordinates to another CRS and its datum, with NaN where they have no place."""
    if source == target:
        return x, y
    both = np.array(_safely(lambda: _between(source, target).transform(x, y)))
    both[~np.isfinite(both)] = np.nan
    return both[0], both[1]


def crs_text(crs: Any) -> str:
    """Convert a CRS to text. None gives "".

    It may be text, an EPSG number, a dictionary of PROJ parameters, a `Surface`, or a CRS object of
    pyproj, rasterio, GDAL or QGIS.
    """
    if isinstance(crs, Surface):
        return crs.crs
    if isinstance(crs, Integral) or (isinstance(crs, str) and crs.isdigit()):
        return f"EPSG:{crs}"
    if crs is None or isinstance(crs, str):
        return str(crs or "")
    for method in ("to_wkt", "ExportToWkt", "toWkt"):
        if hasattr(crs, method):
            return str(getattr(crs, method)()) if crs else ""
    if isinstance(crs, Mapping):
        return " ".join(
            f"+{key}" if on is True else f"+{key}={on}"
            for key, on in crs.items()
            if on is not False
        )
    raise InputError(
        f'A CRS must be WKT, a code such as "EPSG:32754", a number or a CRS object, not {crs!r}.'
    )


@dataclass(frozen=True)
class Surface:
    """The ground under a CRS: an ellipsoid or a plane, on which distances are measured.

    Ground positions `u`, `v` are longitude and latitude in degrees, on the CRS's own datum. Without
    a CRS, or with a local one, the ground is a plane and they are metres east and north.

    Attributes:
        crs: The CRS as text, or "" for plain metres. The other attributes follow from it.
        axes: The ellipsoid's semi-major and semi-minor axes in metres, or None for a plane.
        unit: Degrees in the CRS's angular unit; on a plane, metres in its map unit.
        meridian: The longitude of the CRS's prime meridian, in degrees east of Greenwich.
        geographic: Whether the map coordinates are longitude and latitude.
    """

    crs: str = ""
    axes: tuple[float, float] | None = None
    unit: float = 1.0
    meridian: float = 0.0
    geographic: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "crs", crs_text(self.crs))
        if self.crs and self.axes is None and self.unit == 1:
            for name, value in _safely(_describe, self.crs).items():
                object.__setattr__(self, name, value)

    @staticmethod
    def of(crs: Any) -> Surface:
        """Return the surface of a CRS.

        Args:
            crs: WKT, a code such as "EPSG:32754", an EPSG number, or a CRS object of pyproj,
                rasterio, GDAL or QGIS. None gives a plane in metres.
        """
        return crs if isinstance(crs, Surface) else Surface(crs)

    @property
    def planar(self) -> bool:
        """Whether the ground is a plane."""
        return self.axes is None

    @property
    def radius(self) -> float:
        """The mean radius of the ellipsoid in metres, which is infinite for a plane."""
        return np.inf if self.axes is None else (2 * self.axes[0] + self.axes[1]) / 3

    def from_map(self, x: Any, y: Any) -> tuple[Array, Array]:
        """Convert map coordinates `x`, `y` to ground positions, with NaN outside the CRS."""
        x, y = floats(x), floats(y)
        if self.planar:
            return x * self.unit, y * self.unit
        if not self.geographic:
            x, y = _safely(_transform, self.crs, x, y, "FORWARD")
        u, v = x * self.unit + self.meridian, y * self.unit
        valid = (np.abs(u) <= 720) & (np.abs(v) <= 90)
        return np.where(valid, u, np.nan), np.where(valid, v, np.nan)

    def to_map(self, u: Any, v: Any, near: float = 0.0) -> tuple[Array, Array]:
        """Convert ground positions `u`, `v` to map coordinates.

        In a geographic CRS, longitudes come out within 180° of the longitude `near`.
        """
        u, v = floats(u), floats(v)
        if self.planar:
            return u / self.unit, v / self.unit
        x, y = (near + wrap(u - self.meridian - near)) / self.unit, v / self.unit
        return (x, y) if self.geographic else _safely(_transform, self.crs, x, y, "INVERSE")

    def between(self, u0: Any, v0: Any, u1: Any, v1: Any) -> tuple[Array, Array]:
        """Return the azimuth (degrees) and distance (m) from `u0`, `v0` to `u1`, `v1`."""
        if self.axes is None:
            east, north = floats(u1) - floats(u0), floats(v1) - floats(v0)
            return np.degrees(np.arctan2(east, north)), np.hypot(east, north)
        azimuth, _, distance = _geod(self.axes, "inv", u0, v0, u1, v1)
        return azimuth, distance

    def travel(self, u: Any, v: Any, azimuth: Any, distance: Any) -> tuple[Array, Array, Array]:
        """Follow geodesics from `u`, `v` along an `azimuth` (degrees) for a `distance` (m).

        Returns:
            The ground positions where they end, and their azimuths there.
        """
        if self.axes is None:
            angle = np.radians(azimuth)
            east, north = u + distance * np.sin(angle), v + distance * np.cos(angle)
            return east, north, azimuth + np.zeros_like(east)
        longitude, latitude, back = _geod(self.axes, "fwd", u, v, azimuth, distance)
        return longitude, latitude, wrap(back + 180)

    def cartesian(self, u: Array, v: Array) -> Array:
        """Convert ground positions `u`, `v` to points in space, with shape (n, 3), in metres.

        The Earth is taken as a sphere, which is enough for finding neighbours and centres.
        """
        if self.planar:
            return np.column_stack([u, v, np.zeros_like(u)])
        lon, lat = np.radians(u), np.radians(v)
        return self.radius * np.column_stack(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        )

    def centre(self, u: Array, v: Array) -> tuple[float, float]:
        """Return the ground position of the centroid of the positions `u`, `v`."""
        x, y, z = self.cartesian(u, v).mean(axis=0)
        if self.planar:
            return x, y
        return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))

    def local(self, u: Array, v: Array, origin: tuple[float, float]) -> Array:
        """Project ground positions `u`, `v` azimuthally and equidistantly about an `origin`.

        Returns:
            Complex positions, north + i east, in metres.
        """
        azimuth, distance = self.between(*origin, u, v)
        return distance * np.exp(1j * np.radians(azimuth))

    sketch = Renamed("stereographic")

    def stereographic(self, u: Array, v: Array) -> Array:
        """Project ground positions `u`, `v` stereographically about their centroid.

        This is quick and conformal, and its scale is good enough to judge a track's shape.

        Returns:
            Complex positions, east + i north, in metres.
        """
        if self.planar:
            return u + 1j * v
        lon, lat = np.radians(self.centre(u, v))
        east, north, up = (
            self.cartesian(u, v)
            @ np.array(
                [
                    [-np.sin(lon), np.cos(lon), 0],
                    [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)],
                    [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)],
                ]
            ).T
        ).T
        return 2 * (east + 1j * north) / (1.000001 + up / self.radius)


@dataclass(frozen=True)
class Plane:
    """The projection of `Surface.local` about one `origin`, and its inverse."""

    surface: Surface
    origin: tuple[float, float]

    def __call__(self, u: Any, v: Any) -> Array:
        """Convert ground positions to a flat array of north + i east, in metres."""
        return self.surface.local(np.ravel(u), np.ravel(v), self.origin)

    def to_ground(self, places: Array) -> tuple[Array, Array]:
        """Convert complex positions back to `u` and `v`."""
        return self.surface.travel(*self.origin, np.angle(places, deg=True), np.abs(places))[:2]


def check_latitudes(latitude: Array) -> None:
    """Refuse latitudes beyond the poles. NaN passes."""
    if len(wrong := latitude[np.abs(latitude) > 90]):
        raise InputError(
            f"{wrong[0]:.7g} is not a latitude. Give the longitude and then the latitude, in "
            "degrees. Surface.from_map converts map coordinates to them."
        )


def ground_positions(surface: Surface, u: Any, v: Any) -> tuple[Array, Array]:
    """Convert a user's ground positions to arrays of one shape, and check them."""
    u, v = floats(u), floats(v)
    if u.shape != v.shape:
        u, v = same_shape({"u": u, "v": v}, "The positions").values()
    if not surface.planar:
        check_latitudes(v)
    return u, v


def _geod(axes: tuple[float, float], method: str, *arguments: Any) -> list[Array]:
    arrays = np.broadcast_arrays(*map(floats, arguments))
    flat = [a.flatten() if a.size > 1 else a.ravel().tolist() for a in arrays]
    results = getattr(pyproj.Geod(a=axes[0], b=axes[1]), method)(*flat)
    return [np.reshape(result, arrays[0].shape) for result in results]


@lru_cache(maxsize=16)
def _describe(text: str) -> dict[str, Any]:
    """Return the fields of the `Surface` of a CRS."""
    try:
        crs = pyproj.CRS(text)
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"The CRS cannot be read ({error}). Assign another one.") from error
    datum = crs.geodetic_crs
    if datum is None or datum.ellipsoid is None:
        return {"unit": crs.axis_info[0].unit_conversion_factor}
    if not datum.is_geographic:
        raise InputError(f"The CRS '{crs.name}' is not a map's. Reproject the layer.")
    meridian = datum.prime_meridian
    return {
        "axes": (datum.ellipsoid.semi_major_metre, datum.ellipsoid.semi_minor_metre),
        "unit": round(float(np.degrees(datum.axis_info[0].unit_conversion_factor)), 12),
        "meridian": float(np.degrees(meridian.longitude * meridian.unit_conversion_factor)),
        "geographic": crs.is_geographic,
    }


def wrap(degrees: Any) -> Any:
    """Wrap angles into the range from -180° to 180°."""
    return modulo(degrees + 180.0, 360.0) - 180.0


def modulo(degrees: Any, period: float) -> Any:
    with np.errstate(invalid="ignore"):  # numpy 1.20 warns of NaN
        return degrees % period


def name_and_area(crs: str) -> tuple[str, tuple[float, ...] | None]:
    """Return a CRS's name, and the west, south, east and north of its area of use, if known."""
    return _safely(_name_and_area, crs)


@lru_cache(maxsize=16)
def _name_and_area(text: str) -> tuple[str, tuple[float, ...] | None]:
    crs = pyproj.CRS(text)
    crs = crs.source_crs if crs.is_bound else crs
    area = crs.area_of_use
    if area is None and (code := crs.to_epsg()):  # the older form of WKT has no place for it
        area = pyproj.CRS.from_epsg(code).area_of_use
    return crs.name, area.bounds if area else None


def crs_definition(crs: str) -> dict[str, Any]:
    """Return the parts of a CRS that exchange formats list, or none if it is not on the Earth.

    The `parameters` of the projection `method` are keyed by their EPSG codes. They are in degrees,
    and in the CRS's `unit`, which is a name and a length in metres.
    """

    def define() -> dict[str, Any]:
        whole = pyproj.CRS(crs)
        whole = whole.sub_crs_list[0] if whole.is_compound else whole
        whole = whole.source_crs if whole.is_bound else whole
        step, metres = whole.coordinate_operation, whole.axis_info[0].unit_conversion_factor
        per_unit = {"angular": np.degrees(1), "linear": 1 / metres}
        names = {1.0: "m", 0.3048: "ft", 1000.0: "km"}
        meridian = whole.prime_meridian
        return {
            "name": whole.name,
            "code": whole.to_epsg(90),
            "datum": whole.geodetic_crs.name,
            "ellipsoid": whole.ellipsoid.name,
            "radius": whole.ellipsoid.semi_major_metre,
            "eccentricity": float(
                np.sqrt(
                    1 - (whole.ellipsoid.semi_minor_metre / whole.ellipsoid.semi_major_metre) ** 2
                )
            ),
            "meridian": np.degrees(meridian.longitude * meridian.unit_conversion_factor),
            "unit": ("dega", 1.0)
            if whole.is_geographic
            else (names.get(metres, "ftUS" if abs(metres - 0.3048) < 1e-5 else "*unit"), metres),
            "method": step.method_name if step and whole.is_projected else "",
            "parameters": {
                int(one.code): round(
                    one.value * one.unit_conversion_factor * per_unit.get(one.unit_category, 1), 10
                )
                for one in (step.params if step else ())
                if one.code.isdigit()
            },
        }

    return {} if Surface.of(crs).planar else _safely(define)


def map_unit(crs: str) -> float:
    """Return the length in metres of the unit of a CRS that is not geographic."""
    return float(_safely(lambda: pyproj.CRS(crs).axis_info[0].unit_conversion_factor))


def is_horizontal(crs: str, *, projected: bool = False) -> bool:
    """Return whether this is a projected CRS or, unless `projected`, a geographic one."""

    def test() -> bool:
        with suppress(pyproj.exceptions.CRSError):
            found = pyproj.CRS(crs)
            return bool(found.is_projected or (found.is_geographic and not projected))
        return False

    return bool(_safely(test))


def find_crs(names: list[str], datum: str, projection: dict[str, str] | None) -> str:
    """Return the WKT of the first of these codes or exact `names` that PROJ knows.

    Failing that, build a CRS from the PROJ parameters of a `projection` on a named `datum`. Failing
    that too, return "".
    """
    return str(_safely(_find_crs, names, datum, projection))


def _named(name: str) -> Any:
    """Look up a CRS by its exact name. PROJ's own nearest match may be another continent's."""
    with suppress(pyproj.exceptions.CRSError):
        crs = pyproj.CRS(name)
        if (
            name.startswith("EPSG:")
            or crs.name.replace(" ", "").lower() == name.replace(" ", "").lower()
        ):
            return crs
    return None


def _find_crs(names: list[str], datum: str, projection: dict[str, str] | None) -> str:
    crs = next(filter(None, map(_named, names)), None)
    if crs is None and projection and (base := _named(datum)):
        with suppress(pyproj.exceptions.CRSError):
            flat = pyproj.CRS(projection)
            crs = pyproj.crs.ProjectedCRS(
                flat.coordinate_operation, names[-1], flat.coordinate_system, base
            )
            crs = pyproj.CRS.from_epsg(code) if (code := crs.to_epsg(70)) else crs
    return "" if crs is None else str(crs.to_wkt())
