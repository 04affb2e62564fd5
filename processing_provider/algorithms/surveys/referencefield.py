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
                "VALUE_FIELD", "Total field (nT)", "By default a field called total_field or tmi."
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
        from ....core.formats.dates import decimal_year
        from ....core.formats.surveys import unique_names
        from ....core.geomagnetism.reduction import BaseLevel, reduce_readings
        from ...inputs.layers import Features, moments
        from ...outputs import styles

        layer, year = Features(run, "INPUT"), run.year()
        date = layer.field("DATE_FIELD") if run.given("DATE_FIELD") or year else layer.time_field()
        if not layer.crs.isValid() or not layer.holds("Point") or layer.source.featureCount() == 0:
            raise InputError(f"{layer.name} must hold points, and have a CRS.")
        if date < 0 and year is None:
            raise InputError(f"{layer.name} has no time field. Give a DATE or a DATE_FIELD.")
        total = layer.field("VALUE_FIELD", ["total_field", "tmi"])
        height = layer.field("ELEVATION_FIELD", ["elevation"])
        diurnal = layer.field("DIURNAL_FIELD")
        base = BaseLevel()
        for _, (cells,) in layer.points([diurnal]) if diurnal >= 0 else ():
            base.add(layer.numbers(cells, diurnal))
        kept = [i for i, name in enumerate(layer.fields.names()) if name.lower() != "fid"]
        names = unique_names([layer.fields.at(i).name() for i in kept], set(ADDED))
        fields = {**{name: layer.kind_of(i) for name, i in zip(names, kept)}, **ADDED}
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
                x, y, {**dict(zip(names, map(layer.column, columns[4:], kept))), **added}
            )
            run.progress(sink.count / max(layer.source.featureCount(), sink.count))
        if base.level:
            run.notes.chose(
                f"The base station's mean, {base.level:,.1f} nT, was taken off the diurnal field."
            )
