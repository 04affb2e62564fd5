"""Dikes and contacts with known traces, in weak country rock. No code is shared with `core`."""

from dataclasses import dataclass

import numpy as np
from scipy import spatial

from ground import CELL, column_field
from oracles import smooth_field

SIZE, APRON = 12_000.0, 3000.0


@dataclass
class Dike:
    trace: np.ndarray  # east + i north, every few metres
    width: float = 40.0
    strength: float = 3.0  # A/m
    direction: tuple = None  # of the magnetization; by default induced
    lean: tuple = (0.0, 0.0)


def curve(start, end, bow=0.0, waves=0.0, count=1500):
    """A line that bows to the left by `bow` metres, and winds by `waves` metres."""
    t = np.linspace(0, 1, count)
    aside = bow * np.sin(np.pi * t) + waves * np.sin(5 * np.pi * t)
    return start + (end - start) * (t + 1j * aside / abs(end - start))


def ring(centre, radius, stretch=1.0):
    angle = np.linspace(0, 2 * np.pi, 1500)
    return centre + radius * (stretch * np.cos(angle) + 1j * np.sin(angle))


class Structures:
    """`blocks` are tests of east + i north, each with a magnetization. Tops are `depth` down."""

    def __init__(self, dikes=(), blocks=(), depth=200.0, field=(-50, 6), country=0.02, seed=0):
        north, east = np.indices((round((SIZE + 2 * APRON) / CELL),) * 2) * CELL - APRON
        place, self.field, self.depth = east + 1j * north, field, depth
        self._random = np.random.default_rng(seed)
        rock = sum(smooth_field(self._random, place.shape, size) for size in (8, 25, 80))
        rock = country * rock / rock.std() + sum(size * inside(place) for inside, size in blocks)
        beyond = np.maximum(np.abs(east - SIZE / 2), np.abs(north - SIZE / 2)) - SIZE / 2
        fade = np.cos(np.pi / 2 * np.clip(beyond / APRON, 0, 1) ** 2) ** 2
        self._rocks = [(rock * fade, field, (0, 0))]
        for dike in dikes:
            away = distance(dike.trace, place.ravel(), dike.width + CELL).reshape(place.shape)
            share = np.clip((dike.width / 2 - away) / CELL + 0.5, 0, 1)
            self._rocks.append((dike.strength * share * fade, dike.direction or field, dike.lean))
        self._top = np.full(place.shape, -depth)

    def anomaly(self, east, north, noise=0.5):
        places = [east + APRON, north + APRON, 0 * east]
        values = column_field(self._rocks, self._top, self.field, places)
        return values + noise * self._random.normal(size=values.shape)

    def grid(self, cell=50.0, noise=0.5):
        """With its first row to the north, and its outer corner at zero."""
        axis = np.arange(cell / 2, SIZE, cell)
        return self.anomaly(*np.meshgrid(axis, axis[::-1]), noise)

    def tracks(self, spacing=200.0, noise=0.3):
        east, north = np.meshgrid(np.arange(0, SIZE, 15.0), np.arange(spacing / 2, SIZE, spacing))
        line = np.char.add("L", (north // spacing).astype(int).astype(str))
        columns = east, north, line, 0 * east, self.anomaly(east, north, noise)
        return dict(zip(("east", "north", "line", "elevation", "anomaly"), map(np.ravel, columns)))


def distance(trace, places, most=np.inf):
    finder = spatial.cKDTree(np.column_stack([trace.real, trace.imag]))
    return finder.query(np.column_stack([places.real, places.imag]), distance_upper_bound=most)[0]


def densified(path, step=20.0):
    along = np.append(0, np.abs(np.diff(path)).cumsum())
    return np.interp(np.arange(0, along[-1], step), along, path)


def best_piece(trace, paths, within=150.0, size=(SIZE, SIZE)):
    """The index of the path that follows most of a trace inside the survey, and that fraction."""
    inside = (trace.real > 0) & (trace.imag > 0) & (trace.real < size[0]) & (trace.imag < size[1])
    shares = [np.mean(distance(densified(p), trace[inside], within) < within) for p in paths]
    return (int(np.argmax(shares)), max(shares)) if shares else (None, 0.0)


CURVED = curve(-500 + 1000j, 12_500 + 10_000j, 1800, 250)
RING = ring(6000 + 6000j, 2200, 1.3)
_STRAIGHT = curve(1000 - 500j, 9000 + 12_500j)
_ACROSS = curve(-500 + 9000j, 12_500 + 3000j, 400)


def _offset(trace, shift):
    return np.where(trace.imag > 6000, trace + shift, trace)


SCENES = {
    "curved": lambda: [Dike(CURVED)],
    "ring": lambda: [Dike(RING)],
    "crossing": lambda: [Dike(CURVED), Dike(_ACROSS, strength=-2), Dike(_STRAIGHT, 120, 1.0)],
    "gaps": lambda: [Dike(CURVED[np.arange(1500) % 400 > 45])],
    "faulted": lambda: [Dike(_offset(_STRAIGHT + away, 600)) for away in (0, 2000)],
    "leaning": lambda: [Dike(CURVED, 80, lean=(0.5, -0.5), direction=(20, 150))],
}
