from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ... import parameters as p
from ...algorithm import Algorithm

if TYPE_CHECKING:
    from ....core.grids.kernels import Filter
    from ....core.grids.pipeline import Result
    from ...run import Run
    from ...work.grids import GridWork

FILTERS = (
    "Low-pass",
    "High-pass",
    "Band-pass",
    "Directional",
    "Regional",
    "Residual",
    "Pseudogravity",
    "Microlevelling",
    "Automatic gain control",
)


class FilterGrid(Algorithm):
    """Keeps some wavelengths or strikes of a grid, separates the regional from the residual,
    removes the stripes of the survey lines, or transforms a magnetic anomaly to pseudogravity.

    Wavelengths are in metres on the ground, and half of the amplitude passes at each. Leave them
    empty to take them from the spectrum: the shortest where it turns to noise, and the longest
    where the deepest sources start to dominate. The report shows that spectrum and its depths.

    The pass filters cut sharply, and so ring a little beside strong anomalies. Regional and
    residual cut gently, and add up to the input. No filter separates sources by depth alone: a
    wide, shallow body has long wavelengths too. Pseudogravity needs the date or the main field,
    assumes no remanence, and is uncertain at wavelengths near the grid's size.

    Microlevelling is for a grid whose lines you do not have. It finds their direction and spacing,
    and also removes weak, narrow anomalies that run along them: use Remove to see what it takes.
    Automatic gain control shows weak and strong anomalies alike, for display only.
    """

    TITLE = "Filter a grid"
    TAGS = (
        "gravity, low-pass, high-pass, band-pass, butterworth, directional, regional, residual, "
        "pseudogravity, spectrum, fft, microlevelling, decorrugation, stripes, agc"
    )

    def declare(self) -> Iterable[Any]:
        limit = "It can also limit the directional filter and pseudogravity."
        return [
            p.raster("INPUT", "Grid", required=True),
            p.choice("FILTER", "Filter", FILTERS),
            p.number(
                "MIN_WAVELENGTH",
                "Shortest wavelength kept (m)",
                f"For the low-pass, band-pass and regional filters. {limit}",
                least=1e-6,
            ),
            p.number(
                "MAX_WAVELENGTH",
                "Longest wavelength kept (m)",
                "For the high-pass, band-pass and residual filters, and the window of gain "
                f"control. {limit}",
                least=1e-6,
            ),
            p.number(
                "STRIKE",
                "Strike kept by the directional filter (°)",
                "The strike of the features, clockwise from true north. For microlevelling it is "
                "the direction of the lines, which by default is found.",
                least=-360,
                most=360,
            ),
            p.switch("REMOVE", "Remove these wavelengths or strikes, and keep the rest"),
            *p.pole(),
            *p.advanced(
                p.number(
                    "SPREAD",
                    "Half passes this far off the strike (°)",
                    default=30,
                    least=1,
                    most=80,
                ),
                p.number(
                    "LINE_SPACING",
                    "Line spacing for microlevelling (m)",
                    "By default it is found.",
                    least=1e-6,
                ),
                p.number("DENSITY", "Density for pseudogravity (kg/m³ for each A/m)", default=100),
            ),
            *p.grid_settings(),
            p.raster_output("OUTPUT", "Filtered grid"),
            p.report("spectrum"),
        ]

    def perform(self, run: Run) -> None:
        from ....core.grids.overview import Overview
        from ....core.physics.requirements import ANYTHING, MAGNETIC_IN_NT
        from ...outputs import styles
        from ...work.grids import GridWork, write_strips

        kind = run.choice("FILTER", FILTERS)
        work = GridWork(run, MAGNETIC_IN_NT if kind == "Pseudogravity" else ANYTHING)
        if run.given("STRIKE") and kind not in ("Directional", "Microlevelling"):
            run.notes.warn("STRIKE is used by the directional filter and microlevelling alone.")
        strips, kernel = self._filtered(run, work, kind)
        title = kind if kind in FILTERS[6:] else f"{kind} filter"
        if kind in FILTERS[6:] and strips.quantity.unit:
            title += f" ({strips.quantity.unit})"
        output = work.output({title: strips.quantity}, styles.anomaly)
        path, result = run.outputs.file("REPORT"), Overview(work.frame)
        write_strips(output, result.watching(strips) if path else strips)
        if path:
            from ....core.figures.filters import write_report

            write_report(path, work.prepared, kernel, result.grid(), title)

    def _filtered(self, run: Run, work: GridWork, kind: str) -> tuple[Result, Filter | None]:
        """The strips of the result, and the filter that the report draws if it is linear."""
        from ....core import grids
        from ....core.errors import InputError
        from ....core.grids.filter_choice import check_wavelengths
        from ....core.grids.low_latitudes import greatest_gain

        shortest, longest = run.optional("MIN_WAVELENGTH"), run.optional("MAX_WAVELENGTH")
        strike, remove = run.optional("STRIKE"), run.switch("REMOVE")
        if remove and kind in ("Pseudogravity", "Automatic gain control"):
            raise InputError(f"{kind} has nothing to REMOVE.")
        if kind == "Microlevelling":
            if shortest or longest:
                run.notes.warn("Microlevelling takes its wavelengths from LINE_SPACING alone.")
            spacing = run.optional("LINE_SPACING")
            return grids.microlevel(work.prepared, strike, spacing, removed=remove), None
        if kind == "Automatic gain control":
            return grids.gain_control(work.prepared, longest or shortest), None
        if kind == "Pseudogravity":
            check_wavelengths(work.prepared, shortest, longest)
            band, density = grids.Band(shortest, longest), run.number("DENSITY")
            pole: dict[str, Any] = {
                "magnetization": run.magnetization_direction(),
                "max_gain": run.optional("MAX_GAIN"),
            }
            field, stabilise = work.field_to_follow(), run.switch("STABILISE")
            return (
                grids.pseudogravity(
                    work.prepared, field, density, band=band, stabilise=stabilise, **pole
                ),
                grids.Pseudogravity(
                    grids.ReductionToPole(
                        work.main_field(),
                        pole["magnetization"],
                        pole["max_gain"] or greatest_gain(work.prepared),
                    ),
                    density,
                    band,
                ),
            )
        kernel = grids.separation(
            work.prepared,
            kind.lower(),
            shortest=shortest,
            longest=longest,
            strike=strike,
            spread=run.number("SPREAD"),
            remove=remove,
        )
        return grids.filter_grid(work.prepared, kernel), kernel
