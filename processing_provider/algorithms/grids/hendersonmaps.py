from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ... import parameters as p
from ...algorithm import Algorithm

if TYPE_CHECKING:
    from ...run import Run

MAPS = [
    *(f"Field {n} up" for n in range(1, 6)),
    *(f"Field {n} down" for n in range(1, 6)),
    *(f"First derivative {f'{n} down' if n else 'on the surface'}" for n in range(5)),
    *(f"Second derivative {f'{n} down' if n else 'on the surface'}" for n in range(4)),
]


class HendersonMaps(Algorithm):
    """Makes any of Henderson's 19 continuation and derivative maps, one band each.

    Use it to reproduce or compare with classical work (Rudman & Blakely 1975), or to step
    through several levels at once. Levels are in cells. For one map at any height, the Fourier
    method of the continuation and derivative algorithms is more accurate, and the depth methods
    take only that.

    The operator works best with cells a quarter as wide as the sources are deep. It does not damp
    noise, which grows quickly below the surface.
    """

    TITLE = "Henderson's maps"
    TAGS = "gravity, ring, continuation, derivative, filter"

    def declare(self) -> Iterable[Any]:
        return [
            p.raster("INPUT", "Grid", required=True),
            p.choice("MAPS", "Maps (levels in cells)", MAPS, default=[0, 5, 10, 15]),
            *p.advanced(
                p.switch(
                    "REMOVE_REGIONAL",
                    "Remove the regional first",
                    "Off gives the operator as printed, which shifts a level by 2% a cell.",
                    default=True,
                )
            ),
            *p.grid_settings(),
            p.raster_output("OUTPUT", "Henderson's maps"),
        ]

    def perform(self, run: Run) -> None:
        from ....core.errors import InputError
        from ....core.grids import henderson
        from ....core.grids.operations import warn_if_past_sources
        from ....core.physics.requirements import POTENTIAL_FIELD
        from ...outputs import styles
        from ...work.grids import GridWork, write_strips

        maps = list(dict.fromkeys(run.choices("MAPS", list(henderson.published()))))
        if not maps:
            raise InputError("Choose at least one of the MAPS.")
        work = GridWork(run, POTENTIAL_FIELD)
        unit = henderson.ring_unit(work.frame)
        output = work.output(
            {m.name(unit): m.result(work.quantity, unit) for m in maps}, styles.anomaly
        )
        warn_if_past_sources(work.prepared, unit * min(m.height for m in maps))
        write_strips(
            output,
            henderson.ring_maps(work.prepared, maps, remove_regional=run.switch("REMOVE_REGIONAL")),
        )
