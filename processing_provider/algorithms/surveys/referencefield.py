from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ... import compat
from ... import parameters as p
from ...algorithm import Algorithm
from ...outputs.fields import listed, schema

if TYPE_CHECKING:
    from ...run import Run

ADDED = schema("igrf inclination declination anomaly")


class ReferenceField(Algorithm):
    """Evaluates the Earth's main field (IGRF-14) at each point, and subtracts it from the total
    field.

    Use it to turn total-field readings into anomalies. It works offline for any date from 1900 to
    the start of 2030, and at any height. A diurnal field is subtracted too; if that holds whole
    base-station readings, their mean is taken off them first.

    The input's fields are kept; one with the name of a new field gets a number after it. Points
    without a total field keep the anomaly that they had.
    """

    TITLE = "Reference field (IGRF)"
    TAGS = "igrf, main field, inclination, declination, diurnal, residual"

    def declare(self) -> Iterable[Any]:
        return [
            p.features("INPUT", "Points", [compat.POINTS], required=True),
            p.field(
                "VALUE_FIELD",
                "Total field (nT)",
                "By default a field called total_field or tmi, or a levelled total field.",
            ),
            p.date("For all points."),
            p.field(
                "DATE_FIELD",
                "Date field",
                "Without a date, by default a field called time or date.",
            ),
            p.field(
                "ELEVATION_FIELD",
                "Sensor elevation field (m)",
                "By default a field called elevation, or Z.",
            ),
            p.number(
                "HEIGHT", "Elevation of points without one (m)", default=0, least=-1e6, most=1e9
            ),
            p.field("DIURNAL_FIELD", "Diurnal variation field (nT)"),
            p.layer_output(
                "OUTPUT",
                "Points with the reference field",
                compat.POINTS,
                f"The input's, then {listed(ADDED).lower()}",
            ),
        ]

    def perform(self, run: Run) -> None:
        import numpy as np

        from ....core.errors import InputError
        from ....core.formats.columns import is_total_field
        from ....core.formats.dates import decimal_year
        from ....core.geomagnetism.reduction import BaseLevel, reduce_readings
        from ...inputs.layers import Features, moments
        from ...outputs import styles

        layer, year = Features(run, "INPUT"), run.year()
        date = layer.field("DATE_FIELD") if run.given("DATE_FIELD") or year else layer.time_field()
        if not layer.crs.isValid() or not layer.holds("Point") or layer.source.featureCount() == 0:
            raise InputError(f"{layer.name} must hold points, and have a CRS.")
        # A levelled total field is the one to use, and must not hide the anomaly downstream.
        index = layer.find("levelled")
        some = layer.source.uniqueValues(index, 20) if index >= 0 else ()
        levelled = ["levelled"] * is_total_field(layer.numbers(list(some), index))
        total = layer.field("VALUE_FIELD", [*levelled, "total_field", "tmi"])
        if date < 0 and year is None:
            if total >= 0 or layer.find("anomaly") < 0:
                raise InputError(f"{layer.name} has no time field. Give a DATE or a DATE_FIELD.")
            run.notes.warn(f"{layer.name} has anomalies and no date, so it is passed on unchanged.")
        height = layer.field("ELEVATION_FIELD", ["elevation"])
        diurnal = layer.field("DIURNAL_FIELD")
        base = BaseLevel()
        for _, (cells,) in layer.points([diurnal]) if diurnal >= 0 else ():
            base.add(layer.numbers(cells, diurnal))
        kept, carried = layer.carried({*ADDED, *levelled})
        fields = {**carried, **ADDED}
        sink = run.outputs.main_layer(
            fields, "Point", layer.crs, styles.points_by("anomaly", "igrf")
        )
        numeric = [total, height, diurnal, layer.find("anomaly")]
        for places, (times, *columns) in layer.points([date, *numeric, *kept]):
            reading, elevation, variation, earlier = map(layer.numbers, columns, numeric)
            x, y, z, _ = places.T
            added = reduce_readings(
                *layer.surface(x, y).from_map(x, y),
                [elevation, z, run.number("HEIGHT")],
                [decimal_year(moments(times)), np.nan if year is None else year],
                reading,
                base.variation(variation) if diurnal >= 0 else np.zeros(len(x)),
                run.notes,
            )
            added["anomaly"] = np.where(np.isnan(reading), earlier, added["anomaly"])
            sink.add_points(
                x, y, {**dict(zip(carried, map(layer.column, columns[4:], kept))), **added}
            )
            run.progress(sink.count / max(layer.source.featureCount(), sink.count))
        if base.level:
            run.notes.chose(
                f"The base station's mean, {base.level:,.1f} nT, was taken off the diurnal field."
            )
