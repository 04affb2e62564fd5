"""Many tiles, fitted on the workers and blended into one field."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Table, rows
from ..estimation.calibration import CALIBRATION
from ..estimation.tiling import Tiling, blend
from ..executor import Executor, each
from ..progress import Progress, stage
from .components import NO_NOISE, Role, SurveyPrior
from .survey_noise import survey_noise, tile_noise
from .tilefield import TileField

_CALIBRATED = CALIBRATION["gridding"]

#: This many tiles are fitted first, which is enough for the medians of a `SurveyPrior`.
_PILOT_TILES = 20


def in_line_spacings(points: Table, spacing: float) -> Table:
    """The columns that a `TileField` takes, with the lengths converted from metres."""
    lengths = {name: points[name] / spacing for name in ("place", "elevation", "along")}
    others = {name: points[name] for name in points.keys() & {"value", "course", "whole"}}
    return {**lengths, **others}


def estimate_prior(
    points: Table, tiling: Tiling, role: Role, pool: Executor | None, progress: Progress
) -> SurveyPrior:
    """Fit a few pilot tiles that are spread over the survey, and summarise them."""
    some = np.unique(np.linspace(0, len(tiling) - 1, _PILOT_TILES + 2)[1:-1].round().astype(int))
    tiles, noise = [rows(points, tiling.members(tile)) for tile in some], NO_NOISE
    if role in (Role.WHOLE, Role.RESIDUAL):
        whole = [{**tile, "value": tile.get("whole", tile["value"])} for tile in tiles]
        noise = survey_noise(list(each(tile_noise, whole, len(some), pool, progress)))
    tasks = ((tile, SurveyPrior(noise=noise), role) for tile in tiles)
    pilots = list(each(_fit, tasks, len(some), pool, progress))
    return SurveyPrior.of([t.depth for t in pilots], [t.variances for t in pilots], noise)


class Mosaic:
    """The field up to `reach` from some points. They are as `TileField` takes them, in metres."""

    def __init__(
        self,
        points: Table,
        spacing: float,
        reach: float,
        pool: Executor | None,
        progress: Progress,
        role: Role,
    ) -> None:
        self.spacing, self._points, self._pool = spacing, in_line_spacings(points, spacing), pool
        window = _CALIBRATED.flown_window if role is Role.WHOLE else _CALIBRATED.continued_window
        self.tiling = Tiling(self._points["place"], _CALIBRATED.tile_side, reach / spacing, window)
        prior = estimate_prior(self._points, self.tiling, role, pool, stage(progress, 0, 0.01))
        self.noise = prior.noise
        tasks = ((self._members(tile), prior, role) for tile in range(len(self.tiling)))
        self.tiles: list[TileField] = list(
            each(_fit, tasks, len(self.tiling), pool, stage(progress, 0.01, 1))
        )

    def _members(self, tile: int) -> Table:
        return rows(self._points, self.tiling.members(tile))

    def outliers(self) -> Array:
        """The indices of the stations that are the outlier of some tile. Lines are not included."""
        found = {
            self.tiling.members(number)[tile.outlier]
            for number, tile in enumerate(self.tiles)
            if tile.outlier is not None
        }
        return np.array(sorted(i for i in found if not self._points["course"][i]), int)

    def at(self, place: Array, elevation: Array, progress: Progress, *, errors: bool) -> Table:
        """Blend the tiles' predictions. An elevation of NaN means the flown surface.

        Returns:
            The `value` and its `error` (nT), the elevation of the flown `surface` (m), and whether
            the place is `too_low`, which means too near the sources.
        """
        place, elevation = place / self.spacing, elevation / self.spacing
        tiles = list(self.tiling.blend_weights(place))
        tasks = (
            (self.tiles[tile], self._members(tile), place[own], elevation[own], errors)
            for tile, own, _ in tiles
        )
        predictions = each(_predict, tasks, len(tiles), self._pool, progress)
        value, error, surface, too_low = blend(predictions, tiles, (4, len(place)))
        return {
            "value": value,
            "error": error,
            "surface": surface * self.spacing,
            "too_low": too_low > 0.5,
        }


def _fit(task: tuple[Table, SurveyPrior, Role]) -> TileField:
    return TileField(*task)


def _predict(task: tuple[TileField, Table, Array, Array, bool]) -> Array:
    tile, points, place, elevation, errors = task
    return tile.at(points, place, elevation, errors=errors)
