"""Edge-detection maps, and their zero contours."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import reduce
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Frame
from ..physics.quantity import Quantity, per_metre
from .kernels import Continuation, Derivative, Filter, Product
from .pipeline import Strips, filtered
from .preparation import Prepared
from .stored import store_bands

_FIRST = ("east", "north", "down")
_SECOND = ("east east", "east north", "north north", "east down", "north down")
#: The title of each map, and the derivatives from which it is computed. New maps go at the end.
EDGE_MAPS = {
    "horizontal_gradient": ("Total horizontal gradient (per m)", _FIRST[:2]),
    "analytic_signal": ("Analytic signal (per m)", _FIRST),
    "tilt": ("Tilt angle (degrees)", _FIRST),
    "second_derivative": ("Second vertical derivative (per m2)", ("down down",)),
    "tdx": ("TDX (degrees)", _FIRST),
    "theta": ("Cosine of theta", _FIRST),
    "tilt_gradient": ("Horizontal gradient of the tilt (rad/m)", _FIRST + _SECOND),
}
#: The maps that are the red, the green and the blue of a ternary composite.
TERNARY = ("vertical derivative", "total horizontal gradient", "tilt angle")
_UNITS = {"tilt": "degrees", "tdx": "degrees", "theta": "", "tilt_gradient": "rad/m"}


def derivatives(
    prepared: Prepared, names: Sequence[str], first: Filter | None = None
) -> Iterator[tuple[int, dict[str, Array]]]:
    """Yield the top row of each strip, and its derivatives by such `names` as "east down".

    They are taken after the filter `first`, if there is one.
    """

    def kernel(name: str) -> Filter:
        steps = [Derivative(direction, order) for direction, order in Counter(name.split()).items()]
        return reduce(Product, [first, *steps] if first and first != Continuation() else steps)

    for top, parts in filtered(prepared, list(map(kernel, names))):
        yield top, dict(zip(names, parts))


def edge_maps(prepared: Prepared, kinds: list[str], level: Continuation | None = None) -> Strips:
    """Compute maps of the edges of sources, from one Fourier transform.

    Args:
        prepared: Gravity, or a magnetic grid that is reduced to the pole.
        kinds: Any of "horizontal_gradient", "analytic_signal" (Nabighian 1984), "tilt" (Miller and
            Singh 1994), "second_derivative", "tdx" (Cooper and Cowan 2006), "theta" (Wijns et al.
            2005) and "tilt_gradient" (Verduzco et al. 2004).
        level: The continuation to the level of the maps, by default none.

    Yields:
        The first row of each strip, and its values in each map.
    """
    if not set(kinds) <= EDGE_MAPS.keys():
        raise InputError(f"Edge maps are {', '.join(EDGE_MAPS)}.")
    needed = list(dict.fromkeys(part for kind in kinds for part in EDGE_MAPS[kind][1]))
    for top, parts in derivatives(prepared, needed, level):
        yield top, [_combine(kind, parts) for kind in kinds]


def ternary(prepared: Prepared, level: Continuation | None = None) -> Strips:
    """Yield the strips of the three `TERNARY` maps, each scaled to lie between 0 and 255.

    The gradients are compressed by an arctangent, so that weak anomalies show beside strong ones.
    """
    with ExitStack() as stack:
        strips = (
            (top, [p[name] for name in _FIRST]) for top, p in derivatives(prepared, _FIRST, level)
        )
        east, north, down = store_bands(strips, prepared, stack)
        typical = 2 * down.typical_size()
        for top, rows in prepared.spans():
            vertical, horizontal = down.read(rows), np.hypot(east.read(rows), north.read(rows))
            angles = (
                np.arctan(vertical / typical) + np.pi / 2,
                2 * np.arctan(horizontal / typical),
                np.arctan2(vertical, horizontal) + np.pi / 2,
            )
            yield top, [255 / np.pi * angle for angle in angles]


def quantity_of_map(kind: str, quantity: Quantity) -> Quantity:
    """Return the quantity of one of the `EDGE_MAPS` of a grid that holds `quantity`."""
    if kind == "second_derivative":
        return quantity.differentiated("down", 2)
    name = EDGE_MAPS[kind][0].partition(" (")[0]
    unit = _UNITS.get(kind, per_metre(quantity.unit, 1))
    return quantity.derived(name if name.isupper() else name.lower(), unit)


def _combine(kind: str, parts: dict[str, Array]) -> Array:
    if kind == "second_derivative":
        return parts["down down"]
    horizontal = np.hypot(parts["east"], parts["north"])
    if kind == "horizontal_gradient":
        return horizontal
    down = parts["down"]
    if kind == "tilt":
        return np.degrees(np.arctan2(down, horizontal))
    if kind == "tdx":
        return np.degrees(np.arctan2(horizontal, np.abs(down)))
    signal = np.hypot(horizontal, down)
    if kind == "analytic_signal":
        return signal
    signal = np.maximum(signal, 1e-30)
    if kind == "theta":
        return horizontal / signal
    east, north = (parts[name] / np.maximum(horizontal, 1e-30) for name in _FIRST[:2])
    cos, sin = horizontal / signal, down / signal
    slopes = (
        cos * parts[f"{axis} down"] - sin * (east * parts[a] + north * parts[b])
        for axis, a, b in (("east", *_SECOND[:2]), ("north", *_SECOND[1:3]))
    )
    return np.hypot(*slopes) / signal


class ZeroContours:
    """Traces the zero contours of a grid that arrives strip by strip, from the top."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._last: Array | None = None
        self._open: list[Any] = []

    def add(self, top: int, values: Array) -> list[Any]:
        """Take the next strip, and return the lines that it completes, in map coordinates."""
        from matplotlib.figure import Figure
        from shapely.geometry import LineString
        from shapely.ops import linemerge

        if self._last is not None:
            top, values = top - 1, np.concatenate([self._last, values])
        self._last, bottom = values[-1:], top + len(values) - 1
        pieces = self._open
        if np.fmin.reduce(values, axis=None) < 0 < np.fmax.reduce(values, axis=None):
            contours = (
                Figure()
                .subplots()
                .contour(np.ma.masked_invalid(values), levels=[0], corner_mask=False)
            )
            pieces += [
                LineString((line + (0, top)).round(6))
                for line in contours.allsegs[0]
                if len(line) > 1
            ]
        merged = linemerge(pieces) if pieces else None
        lines = list(getattr(merged, "geoms", [merged] if merged else []))
        unfinished = [
            bottom < self._frame.shape[0] - 1
            and not line.is_closed
            and bottom in (line.coords[0][1], line.coords[-1][1])
            for line in lines
        ]
        self._open = [line for line, is_open in zip(lines, unfinished) if is_open]
        ended = [np.asarray(line.coords) for line, is_open in zip(lines, unfinished) if not is_open]
        return [
            LineString(np.column_stack(self._frame.to_map(line[:, 1], line[:, 0])))
            for line in ended
        ]
