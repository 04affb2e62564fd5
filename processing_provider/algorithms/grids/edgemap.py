from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ... import compat
from ... import parameters as p
from ...algorithm import Algorithm
from ...outputs.fields import listed, schema

if TYPE_CHECKING:
    from ...run import Run

CONTOURS = schema("zero_of")


class EdgeMap(Algorithm):
    """Maps the edges of sources, as a grid and as zero contours.

    The total horizontal gradient peaks over steep edges. The analytic signal does too, and
    depends little on the direction of magnetization. The tilt angle is positive over sources and
    crosses zero at their edges, weak and strong alike; so does the second vertical derivative,
    with more noise. TDX and the theta map peak over edges of any strength. So does the horizontal
    gradient of the tilt, which is sharper and noisier. The ternary composite shows the vertical
    derivative in red, the horizontal gradient in green and the tilt in blue.

    Use gravity, or a magnetic grid reduced to the pole; only the analytic signal does not need
    that. Give a height of a cell or two if the map is speckled.
    """

    TITLE = "Edge map"
    TAGS = (
        "gravity, tilt, analytic signal, horizontal gradient, thg, contour, tdx, theta, thdr, "
        "ternary, rgb"
    )

    def declare(self) -> Iterable[Any]:
        maps = [
            "Total horizontal gradient",
            "Analytic signal",
            "Tilt angle",
            "Second vertical derivative",
            "TDX",
            "Theta map (cosine of theta)",
            "Horizontal gradient of the tilt",
            "Ternary composite",
        ]
        return [
            p.raster("INPUT", "Grid", required=True),
            p.choice("MAP", "Map", maps),
            p.choice("CONTOUR_OF", "Zero contour of", maps[2:4]),
            p.number("HEIGHT", "Height of the level, positive up (m)", default=0),
            *p.advanced(p.cutoff()),
            *p.grid_settings(),
            p.raster_output("OUTPUT", "Edge map"),
            p.layer_output(
                "CONTOURS", "Zero contours", compat.LINES, listed(CONTOURS), by_default=False
            ),
        ]

    def perform(self, run: Run) -> None:
        import numpy as np

        from ....core.grids.edges import (
            EDGE_MAPS,
            TERNARY,
            ZeroContours,
            edge_maps,
            quantity_of_map,
            ternary,
        )
        from ....core.grids.operations import check_continuable, level
        from ....core.physics.requirements import ANYTHING, EDGES, POTENTIAL_FIELD
        from ...outputs import styles
        from ...work.grids import GridWork, write_strips

        names, height, cutoff = (
            [*EDGE_MAPS, "ternary"],
            run.number("HEIGHT"),
            run.optional("CUTOFF"),
        )
        kind, contoured = run.choice("MAP", names), run.choice("CONTOUR_OF", names[2:4])
        # Any map has a horizontal gradient, but only a potential field gives a vertical one.
        horizontal = kind == "horizontal_gradient" and not run.outputs.wanted("CONTOURS")
        work = GridWork(run, ANYTHING if horizontal else EDGES)
        if not (horizontal or POTENTIAL_FIELD.test(work.quantity)):
            run.notes.warn(
                "The grid is a horizontal gradient already. Edges lie on the ridges of its tilt, "
                "and its zero contours lie on both sides of them."
            )
        check_continuable(work.prepared, height)
        surface = level(work.prepared, height, cutoff)
        source = surface.result(work.quantity)
        sink = run.outputs.layer("CONTOURS", CONTOURS, "LineString", work.crs, styles.plain_lines)
        if kind == "ternary":
            bands = {f"Scaled {name}": source.derived(f"scaled {name}", "") for name in TERNARY}
            write_strips(work.output(bands, styles.composite), ternary(work.prepared, surface))
            kinds = []
        else:
            style = styles.ramp(centred=True) if kind in names[2:4] else styles.anomaly
            style = styles.grey if kind in names[4:] else style
            output = work.output({EDGE_MAPS[kind][0]: quantity_of_map(kind, source)}, style)
            kinds = [kind]
        contours = ZeroContours(work.frame)
        wanted = [*kinds, contoured] if sink else kinds
        for top, maps in edge_maps(work.prepared, wanted, surface) if wanted else ():
            if kinds:
                output.write(maps[0], top)
            if sink:
                lines = contours.add(top, maps[-1])
                sink.add({"zero_of": np.full(len(lines), contoured)}, lines)
