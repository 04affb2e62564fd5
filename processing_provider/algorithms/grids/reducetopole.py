from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ... import parameters as p
from ...algorithm import Algorithm

if TYPE_CHECKING:
    from ...run import Run


class ReduceToPole(Algorithm):
    """Moves magnetic anomalies over their sources, as if field and magnetization were vertical.

    Do this before mapping edges or domains. Give the survey's date, or type the main field. With a
    date it follows the main field, where that turns by over 1° across the grid.

    It assumes that all rock is magnetized along the main field, or in one direction that you give;
    a body with other remanence keeps a skewed anomaly.

    At low inclinations the exact filter turns noise into streaks along the declination. Its gain is
    therefore lowered where the grid's spectrum shows more noise than signal, and features with that
    strike come out too weak. Reduction to the equator amplifies nothing. It centres a low over each
    source, and shows no source that strikes along the declination.
    """

    TITLE = "Reduce to the pole"
    TAGS = "rtp, rte, equator, low latitude, reduction, remanence, fft, filter"

    def declare(self) -> Iterable[Any]:
        return [
            p.raster("INPUT", "Total-field anomaly grid (nT)", required=True),
            *p.pole(),
            p.choice("TARGET", "Reduce to", ["The pole", "The equator"], optional=True),
            *p.grid_settings(),
            p.raster_output("OUTPUT", "Reduced to the pole"),
        ]

    def perform(self, run: Run) -> None:
        from ....core.grids import reduce_to_equator, reduce_to_pole
        from ....core.physics.requirements import MAGNETIC
        from ...outputs import styles
        from ...work.grids import GridWork, write_strips

        work = GridWork(run, MAGNETIC)
        field, magnetization = work.field_to_follow(), run.magnetization_direction()
        settings: dict[str, Any] = {
            "magnetization": magnetization,
            "max_gain": run.optional("MAX_GAIN"),
        }
        place = run.choice("TARGET", ("pole", "equator"))
        if place == "pole":
            stabilise = run.switch("STABILISE")
            strips = reduce_to_pole(work.prepared, field, stabilise=stabilise, **settings)
        else:
            strips = reduce_to_equator(work.prepared, field, **settings)
        title = f"Anomaly at the {place} ({strips.quantity.unit})"
        write_strips(work.output({title: strips.quantity}, styles.anomaly), strips)
