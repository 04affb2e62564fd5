"""Anomaly maps as geophysicists read them: equalised colour, lit from one side."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap
from matplotlib.ticker import FuncFormatter

from ..arrays import Array
from ..grid import Frame
from ..palettes import ANOMALY
from .canvas import draw_map

_COLOURS = 64


class Shading:
    """Colours and light that suit a north-up grid, for it and for others to compare with it. The
    sun stands at `azimuth` (°). A `grey` one is a backdrop for symbols."""

    def __init__(self, values: Array, azimuth: float = 45.0, *, grey: bool = False) -> None:
        known, self._sun = values[np.isfinite(values)], np.radians(azimuth)
        edges = np.quantile(known, np.linspace(0.002, 0.998, _COLOURS + 1))
        edges += np.linspace(0, 1e-6 * np.abs(edges).max() + 1e-30, _COLOURS + 1)
        ramp = LinearSegmentedColormap.from_list("", ("#c4c4c4", "white") if grey else ANOMALY)
        self._colours = ScalarMappable(BoundaryNorm(edges, 256, clip=True), ramp)
        slopes = np.abs(self._slope(values))
        self._usual = np.median(np.append(slopes[slopes > 0], 1e-9))
        self._depth = 0.6 if grey else 1.0
        self._ticks = edges[:: _COLOURS // 8]

    def _slope(self, values: Array) -> Array:
        """Towards the sun; zero where it is not known."""
        if min(values.shape) < 2:
            return np.zeros(values.shape)
        south, east = np.gradient(values)
        return np.nan_to_num(south * np.cos(self._sun) - east * np.sin(self._sun))

    def colours(self, values: Array) -> Array:
        """Red, green, blue and opacity, without the light."""
        image = self._colours.to_rgba(np.nan_to_num(values))
        image[..., 3] = np.isfinite(values)
        return image

    def draw(self, panel: Any, values: Array, frame: Frame) -> None:
        image = self.colours(values)
        light = np.tanh(np.arcsinh(self._slope(values) / self._usual) / 2.5)
        shade = 0.28 - 0.28 * light + 0.15 * (light < 0) * light**2
        image[..., :3] *= 1 - self._depth * shade[..., None]
        draw_map(panel, image, frame, None)

    def legend(self, panels: Any, label: str) -> None:
        figure = np.ravel(panels)[0].figure
        digits = int(
            np.clip(
                1 - np.log10(np.diff(self._ticks).min()),
                0,
                8 if np.abs(self._ticks).max() < 1 else 3,
            )
        )
        bar = figure.colorbar(
            self._colours,
            ax=panels,
            label=label,
            shrink=0.8,
            ticks=self._ticks,
            format=FuncFormatter(lambda tick, _: f"{round(tick, digits) + 0.0:,.{digits}f}"),
        )
        bar.minorticks_off()
