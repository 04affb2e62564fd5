"""From a grid to domain polygons, their legend and their boundaries."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage
from shapely.affinity import affine_transform
from shapely.geometry import box
from shapely.ops import linemerge, unary_union

from ..arrays import Array, Table
from ..errors import InputError
from ..grids import Prepared
from ..physics import Quantity
from ..progress import stage
from . import texture
from .regions import DIAGNOSTIC, PER_WINDOW, Regions, renumbered, touching

BYTES_PER_CELL = 170
LEAST_WINDOW, MOST_WINDOWS = 16, 3000
BOUNDARIES = ("definite", "not clearly defined", "transitional")
#: The bands of `Domains.bands`.
BANDS = {
    "width": "Anomaly width (m)",
    "amplitude": "Amplitude (nT)",
    "highs": "Prevailing highs (+) or lows (-)",
    "linearity": "Linearity (0 to 1)",
    "strike": "Strike (degrees)",
    "features": "Linear (1) and circular (2) features",
}


def band_quantities(unit: str) -> dict[str, Quantity]:
    """The name of each of `BANDS` and what it holds, for a grid in this `unit`."""
    units = {"width": "m", "amplitude": unit, "strike": "degrees"}
    return {
        name.replace("(nT)", f"({unit})"): Quantity(f"{key} of the texture", units.get(key, ""))
        for key, name in BANDS.items()
    }


@dataclass(frozen=True)
class Domains:
    """What `map_domains` returns, for a `window` in metres.

    `legend` has a row for each of the shapely `polygons`: its `domain` number, `texture` letter and
    `description`, its anomalies' `width` (m), `amplitude` (nT), `linearity` (0 to 1) and `strike`
    (degrees; NaN unless they are linear), and its `area` (km²). `boundaries` has a row for each of
    the `lines`: the kind of `boundary`, `domain_a`, `domain_b` and their `contrast`, where 1 is
    just noticeable. Polygons and lines are in the grid's map coordinates.

    `labels`, the `bands` that `BANDS` names and the field's `values` (nT) have the grid's cells.
    """

    window: float
    labels: Array  # each cell's domain from 1, and 0 outside the data
    legend: Table
    polygons: list[Any]
    boundaries: Table
    lines: list[Any]
    bands: dict[str, Array]
    values: Array


def map_domains(prepared: Prepared, window: float | None = None) -> Domains:
    """The `Domains` of like texture in a grid of the anomaly (nT). `window` is the side of the
    square in which texture is judged (m; by default about a seventh of the grid's)."""
    frame, progress = prepared.frame, stage(prepared.engine.progress, 0.1, 1)
    values, holes = prepared.whole()
    if not values.std() > 1e-6 * abs(prepared.plane.level):
        raise InputError("The grid is constant or a plane: it has no texture.")
    window = _window(prepared, holes, window)
    measured = texture.measure(values, holes, frame.steps, window)
    progress(0.3)
    cells = window / frame.spacing
    # The lattice cell of each row, and of each column.
    row, column = (
        renumbered((np.arange(n) * PER_WINDOW / c).astype(int)) for n, c in zip(frame.shape, cells)
    )
    index = (row[:, None] * (column[-1] + 1) + column).ravel()
    weight = np.bincount(index, measured.weight.ravel()).reshape(row[-1] + 1, -1)
    sums = np.array(
        [np.bincount(index, (layer * measured.weight).ravel()) for layer in measured.layers]
    )
    regions = Regions(
        sums.reshape(-1, *weight.shape) / (weight + 1e-9),
        weight * PER_WINDOW**2 / cells.prod(),
        window / PER_WINDOW,
    )
    coarse = regions.grow(stage(progress, 0.3, 0.7))
    labels, sources = _outlined(coarse[row][:, column], holes, cells)
    progress(0.8)
    polygons = _polygons(labels)
    if not polygons:
        raise InputError("No patch of data is large enough for a domain. Use a smaller WINDOW.")
    legend = _legend(regions, coarse, labels, sources, (row, column), measured.features, prepared)
    boundaries, lines = _boundaries(regions, coarse, labels, sources, polygons)
    bands = {
        **texture.describe(texture.average(measured.layers, measured.weight, cells / 4)),
        "features": measured.features,
    }
    prepared.plane.add_to(values, 0)
    x, a, b, y, c, d = frame.transform
    return Domains(
        window,
        labels,
        legend,
        [affine_transform(shape, [a, b, c, d, x, y]) for shape in polygons],
        boundaries,
        [affine_transform(shape, [a, b, c, d, x, y]) for shape in lines],
        {name: np.where(holes, np.nan, band) for name, band in bands.items()},
        np.where(holes, np.nan, values),
    )


def _window(prepared: Prepared, holes: Array, window: float | None) -> float:
    spacing = prepared.frame.spacing
    side, least = np.sqrt(np.sum(~holes) * spacing.prod()), LEAST_WINDOW * spacing.max()
    least = max(least, np.sqrt(holes.size * spacing.prod() / MOST_WINDOWS))
    if window is None:
        window = max(side / 7, least)
        prepared.notes.chose(f"The window is {window:,.0f} m wide.")
    elif window < 0.99 * least:
        raise InputError(f"The WINDOW, in metres, must be at least {least:,.0f} for this grid.")
    return float(min(window, 2 * side))


def _outlined(regions: Array, holes: Array, cells: Array) -> tuple[Array, Array]:
    """Smooth, connected domains numbered from 1, and the region that each is a piece of."""
    best, winner = np.zeros(regions.shape, np.float32), regions.copy()
    for number, span in enumerate(ndimage.find_objects(regions + 1)):
        span = tuple(
            slice(max(s.start - int(c / 4), 0), s.stop + int(c / 4)) for s, c in zip(span, cells)
        )
        share = texture.smooth((regions[span] == number).astype(np.float32), cells / 14)
        winner[span] = np.where(share > best[span], number, winner[span])
        best[span] = np.maximum(share, best[span])
    gaps, _ = ndimage.label(holes)
    covered = ~holes | (np.bincount(gaps.ravel()) < cells.prod() / 50)[gaps]  # pinholes are ignored
    labels, sources = np.zeros(regions.shape, int), []
    least = min(cells.prod() / 8, covered.sum() / 4)
    for number, span in enumerate(ndimage.find_objects((winner + 1) * covered)):
        if span is None:
            continue
        pieces, _ = ndimage.label((winner[span] == number) & covered[span])
        for piece in np.flatnonzero(np.bincount(pieces.ravel())[1:] >= least) + 1:
            sources.append(number)
            labels[span][pieces == piece] = len(sources)
    while True:  # the crumbs go to the domains that they touch
        grown = np.where(
            covered & (labels == 0),
            ndimage.grey_dilation(labels, footprint=ndimage.generate_binary_structure(2, 1)),
            labels,
        )
        if np.array_equal(grown, labels):
            return labels, np.array(sources)
        labels = grown


def _polygons(labels: Array) -> list[Any]:
    """In columns and rows, whose whole numbers make the unions exact."""
    runs: list[list[Any]] = [[] for _ in range(labels.max())]
    for top, row in enumerate(labels):
        edges = np.flatnonzero(np.diff(row, prepend=-1, append=-1))
        for left, right in zip(edges, edges[1:]):
            if row[left]:
                runs[row[left] - 1].append(box(left, top, right, top + 1))
    return [unary_union(boxes).simplify(0) for boxes in runs]


def _legend(
    regions: Regions,
    coarse: Array,
    labels: Array,
    sources: Array,
    lattice: tuple[Array, Array],
    features: Array,
    prepared: Prepared,
) -> Table:
    frame, unit = prepared.frame, prepared.quantity.unit
    classes = regions.merged(coarse, lambda _: None, anywhere=True)
    types = regions.means(classes)[0]
    names = [chr(65 + i % 26) * (1 + i // 26) for i in range(len(types))]
    local = texture.average(regions.layers, regions.weight, PER_WINDOW / 6)
    nearest = np.argmin(
        [np.sum(((local.T - one) / texture.NOTICEABLE) ** 2, axis=-1).T for one in types], axis=0
    )

    def shares(kinds: Array, count: int) -> Array:
        table = np.bincount(
            (labels * count + kinds).ravel(), minlength=(len(sources) + 1) * count
        ).reshape(-1, count)[1:]
        return table / table.sum(axis=1, keepdims=True)

    cover, noted = shares(nearest[lattice[0]][:, lattice[1]], len(types)), shares(features, 3)

    def listing(low: float, high: float) -> Array:
        return np.array(
            [
                ", ".join(
                    f"{names[i]} {row[i]:.0%}" for i in np.argsort(-row) if low <= row[i] < high
                )
                for row in cover
            ]
        )

    table = texture.describe(regions.means(coarse)[0][sources].T)
    linear = table["linearity"] > 0.3
    prevailing = np.select(
        [table["highs"] > 0.07, table["highs"] < -0.07], ["highs", "lows"], "both"
    )
    words = [
        f"{p.replace('both', 'highs and lows')} about {w:,.0f} m wide and {a:.3g} {unit}"
        + (f", linear, striking {s:.0f}°" if lined else "")
        for p, w, a, s, lined in zip(
            prevailing, table["width"], table["amplitude"], table["strike"], linear
        )
    ]
    return {
        **table,
        "domain": np.arange(len(sources)) + 1,
        "texture": np.array([names[classes[coarse == source][0]] for source in sources]),
        "description": np.array(words),
        "prevailing": prevailing,
        "strike": np.where(linear, table["strike"], np.nan),
        "diagnostic": listing(DIAGNOSTIC, 2),
        "minor": listing(0.05, DIAGNOSTIC),
        "linear_features": 100 * noted[:, texture.LINEAR],
        "circular_features": 100 * noted[:, texture.CIRCULAR],
        "area": np.bincount(labels.ravel())[1:] * abs(np.linalg.det(frame.steps)) / 1e6,
    }


def _boundaries(
    regions: Regions, coarse: Array, labels: Array, sources: Array, polygons: list[Any]
) -> tuple[Table, list[Any]]:
    """Transitional where under half of the change in texture happens within a third of a window of
    the line; otherwise definite, if the change is plain."""
    means, weights = regions.means(coarse)
    rows, lines = [], []
    for first, second in touching(labels):
        if not first:
            continue
        a, b = sources[first - 1], sources[second - 1]
        beside = [
            (coarse == own) & ndimage.binary_dilation(coarse == other, iterations=PER_WINDOW // 3)
            for own, other in ((a, b), (b, a))
        ]
        near = [
            np.average(regions.layers[:, side], axis=1, weights=regions.weight[side] + 1e-9)
            if side.any()
            else means[a]
            for side in beside
        ]
        change = (means[a] - means[b]) / texture.NOTICEABLE
        sharpness = (near[0] - near[1]) / texture.NOTICEABLE @ change / (change @ change + 1e-30)
        contrast = regions.contrast(means[a], means[b], weights[a], weights[b])
        kind = BOUNDARIES[2 if sharpness < 0.5 else 0 if contrast > 1.5 else 1]
        shared = polygons[first - 1].boundary.intersection(polygons[second - 1].boundary)
        merged = linemerge([part for part in getattr(shared, "geoms", [shared]) if part.length])
        for line in getattr(merged, "geoms", [merged]):
            rows.append((kind, first, second, contrast))
            lines.append(line)
    columns = map(np.array, list(zip(*rows)) or [()] * 4)
    return dict(zip(("boundary", "domain_a", "domain_b", "contrast"), columns)), lines
