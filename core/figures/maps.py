"""The maps that open a report: a shaded grid or the tracks, with sources over either."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from ..arrays import Array, Table, length, rows
from ..geodesy import Surface
from ..grid import Grid
from ..palettes import DEPTHS
from ..profile import Profile
from .canvas import GREY, INK, label_map, png, side_by_side
from .shading import Shading

#: About this many points are drawn of each line, and of all lines. More would not show.
POINTS_PER_LINE, MOST_POINTS = 400, 200_000


def map_panel(shape: float) -> tuple[Figure, Any]:
    """Make a figure for a map that is `shape` times as high as it is wide."""
    figure, (panel,) = side_by_side(np.clip(9 * shape + 0.6, 2.6, 7.5), 1)
    figure.set_figwidth(np.clip(7 / max(shape, 0.1) + 2.6, 5, 11))
    return figure, panel


def grid_panel(grid: Grid, label: str | None) -> tuple[Figure, Any]:
    """Draw a shaded grid. Without a `label` for its colour bar, it is a grey backdrop."""
    figure, panel = map_panel(np.divide(*(grid.frame.spacing * grid.frame.shape)))
    shading = Shading(grid.values, grey=label is None)
    shading.draw(panel, grid.values, grid.frame)
    if label:
        shading.legend(panel, label)
    return figure, panel


class Tracks:
    """Collects lines, thinned, for a map of where they run."""

    def __init__(self) -> None:
        self.surface, self._lines = Surface(), list[Array]()

    def add(self, profile: Profile, values: Array | None = None) -> None:
        """Add a line, to be coloured by `values` or else by its own."""
        if profile.baseline is not None:
            kept = slice(None, None, 1 + len(profile) // POINTS_PER_LINE)
            values = profile.value if values is None else values
            self.surface = profile.baseline.surface
            self._lines.append(np.array([*profile.on_track(profile.distance[kept]), values[kept]]))

    def panel(self, label: str | None) -> tuple[Figure, Any]:
        """Draw the lines. Without a `label` for their colour bar, they are a grey backdrop."""
        points = np.hstack(self._lines)
        u, v, values = points[:, :: 1 + points.shape[1] // MOST_POINTS]
        x, y = self.surface.to_map(u, v, float(u[0]))
        aspect = 1 / max(np.cos(np.radians(v.mean())), 0.05) if self.surface.geographic else 1
        width, height = np.ptp(x), aspect * np.ptp(y)
        figure, panel = map_panel(height / max(width, 1e-9) if len(self._lines) > 2 else 0.3)
        size = np.clip(500 / len(self._lines), 1.5, 7) ** 2
        if np.isfinite(values).any():
            shading = Shading(values[None], grey=label is None)
            colours = shading.colours(values)
            colours[:, :3] *= 1 if label else 0.85  # so that grey highs show on white
            panel.scatter(x, y, size, colours, linewidths=0)
            if label:
                shading.legend(panel, label)
        else:
            panel.scatter(x, y, size, GREY, linewidths=0)
        narrow = min(width, height) < 0.25 * max(width, height) or len(self._lines) <= 2
        panel.set_aspect(aspect, "datalim" if narrow else "box")
        panel.margins(0.02)
        # A line along an axis has no extent across it, which would be widened about its coordinate.
        least = 0.02 * max(width, height)
        panel.update_datalim([(x[0] + side, y[0] + side / aspect) for side in (-least, least)])
        panel.autoscale_view()
        label_map(panel, self.surface)
        return figure, panel

    def png(self, label: str = "Anomaly (nT)") -> bytes | None:
        """Render the map, or return None if no line has a position."""
        return png(self.panel(label)[0], 256) if self._lines else None


def draw_sources(panel: Any, surface: Surface, u: Array, v: Array, sources: Table) -> None:
    """Draw the sources of quality A to C, coloured by depth, as bars along strike or as dots."""
    table = rows({**sources, "u": u, "v": v}, sources["quality"] != "D")
    if not length(table):
        return
    table = rows(table, np.argsort(table["quality"], kind="stable")[::-1])
    low, high = np.percentile(table["depth"], [3, 97]) * [0.9, 1.1]
    style = {"cmap": LinearSegmentedColormap.from_list("", DEPTHS), "norm": LogNorm(low, high)}
    size = np.clip(300 / np.sqrt(length(table)), 4, 14) * np.where(table["quality"] == "C", 0.5, 1)
    has_strike = np.isfinite(table["strike"])
    FigureCanvasAgg(panel.figure).draw()  # drawing fixes the limits of the axes
    (left, right), aspect = panel.get_xlim(), float(panel.get_aspect())
    u, v, middle = table["u"], table["v"], (left + right) / 2
    table["x"], table["y"] = x, y = surface.to_map(u, v, middle)
    ahead = surface.to_map(
        *surface.travel(u, v, np.nan_to_num(table["strike"]), 1 + 0 * u)[:2], middle
    )
    step = np.column_stack([ahead[0] - x, ahead[1] - y])
    # This is one typographic point in map units, since the bars have a fixed size on the page.
    point = (right - left) / panel.get_window_extent().width * panel.figure.dpi / 72
    step *= (0.5 * point * size / np.hypot(step[:, 0], aspect * step[:, 1]))[:, None]
    bars = (np.column_stack([x, y])[:, None] + step[:, None] * [[-1], [1]])[has_strike]
    widths = size[has_strike] / 4
    panel.add_collection(LineCollection(bars, colors=INK, linewidths=widths + 1.4), autolim=False)
    coloured = LineCollection(bars, array=table["depth"][has_strike], linewidths=widths, **style)
    panel.add_collection(coloured, autolim=False)
    dots = rows({**table, "size": (0.6 * size) ** 2}, ~has_strike)
    panel.autoscale(False)
    panel.scatter(
        *(dots[name] for name in ("x", "y", "size", "depth")),
        edgecolors=INK,
        linewidths=0.4,
        zorder=3,
        **style,
    )
    bar = panel.figure.colorbar(
        coloured,
        ax=panel,
        label="Depth below the sensor (m)",
        shrink=0.8,
        ticks=LogLocator(subs=(1, 2, 5)) if high > 8 * low else MaxNLocator(7),
        format=StrMethodFormatter("{x:,g}"),
    )
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    bar.ax.invert_yaxis()
