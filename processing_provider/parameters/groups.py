"""The parameters that several algorithms share."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from qgis import core

from .. import compat
from .kinds import (
    advanced,
    choice,
    features,
    field,
    number,
    raster,
    switch,
    text,
    tr,
)


def profile_input(
    *, required: bool = True, value: str = "Measured field (nT)", without: Collection[str] = ()
) -> list[Any]:
    """What `inputs.survey.SurveyInput` reads, `without` the parameters that would do nothing."""
    parameters = [
        features(
            "INPUT",
            "Tracks",
            [compat.POINTS, compat.LINES],
            "Points with a value field, lines with the value in M, or lines over a grid.",
            required=required,
        ),
        field(
            "VALUE_FIELD",
            value,
            "By default a field with a usual name, such as levelled or anomaly.",
        ),
        field(
            "LINE_FIELD",
            "Line name field",
            "By default a field with a usual name. Without one, tracks are split at jumps and "
            "reversals.",
        ),
        field(
            "ELEVATION_FIELD",
            "Sensor elevation field (m)",
            "By default a field called elevation, or Z, or a field with a usual name.",
        ),
        field(
            "WATER_DEPTH_FIELD", "Water depth field (m)", "By default a field with a usual name."
        ),
        raster("GRID", "Grid to sample along the tracks"),
        features(
            "BASELINE",
            "Baselines",
            [compat.LINES],
            "Each track is projected onto the nearest. By default onto its own best-fit geodesic.",
        ),
        *advanced(
            field(
                "ORDER_FIELD",
                "Order field",
                "A number or a time. By default the layer's own order.",
            ),
            number("SPACING", "Resampling interval (m)", "By default the data's own.", least=1e-3),
            number(
                "MAX_GAP",
                "Longest step that is not a gap (m)",
                "By default four times the usual step nearby.",
                least=1e-3,
            ),
            number(
                "DUMMY",
                "Dummy value",
                "Runs of nines, such as -9999, are recognised without it.",
                least=-1e39,
                most=1e39,
            ),
            choice(
                "WITHOUT",
                "Do not look for",
                ["Line names", "Sensor elevation", "Water depth", "Dates", "Quality flags"],
                "In a script, a field may also be given as none.",
                default=[],
            ),
            local(),
        ),
    ]
    return [parameter for parameter in parameters if parameter.name() not in without]


def base_station() -> list[Any]:
    """What `inputs.basestation.read_base` reads, and the times of the tracks that go with it."""
    times = "A date and time, or a time of day. By default a field with a usual name."
    return [
        features(
            "BASE_STATION",
            "Base station record",
            [compat.TABLES],
            "A layer or table of times and readings, the file of a GSM-19, a G-856 or an "
            "observatory (IAGA-2002), or a folder of them.",
        ),
        field(
            "BASE_FIELD",
            "Its reading field (nT)",
            "By default a field with a usual name, or the only other one.",
            parent="BASE_STATION",
        ),
        field("BASE_TIME_FIELD", "Its time field", times, parent="BASE_STATION"),
        field("TIME_FIELD", "Time field of the tracks", times),
        *advanced(
            number(
                "BASE_OFFSET",
                "Time to add to the base station's clock (hours)",
                "By default from its overlap with the survey.",
                least=-1e6,
                most=1e6,
            )
        ),
    ]


def ground_level() -> list[Any]:
    """The two ways to say where the ground lies below the sensor."""
    return [
        number("SENSOR_HEIGHT", "Sensor's height above the ground (m)", least=0),
        raster(
            "GROUND",
            "Or the ground's elevation (m)",
            "It needs the sensor's elevations, on the same datum.",
        ),
    ]


def local() -> Any:
    return switch(
        "LOCAL",
        "Coordinates are metres on a local grid",
        "Any CRS of the inputs is ignored.",
        optional=True,
    )


def date(help: str = "") -> Any:
    return text("DATE", "Survey date", f"Such as 1990-07-15 or 1990.5. {help}".strip())


def main_field(*, intensity: bool = True) -> list[Any]:
    """What `Run.field_model` reads."""
    typed = "By default from IGRF."
    return [
        date("It selects the IGRF main field. By default the input's time field, if any."),
        number("INCLINATION", "Main field inclination (°)", typed, least=-90, most=90),
        number("DECLINATION", "Main field declination (°)", typed, least=-360, most=360),
        *([number("INTENSITY", "Main field intensity (nT)", typed, least=1)] if intensity else []),
    ]


def strike(default: str = "at right angles to the baseline") -> Any:
    return number("STRIKE", "Strike (°)", f"By default {default}.", least=-360, most=360)


def scheduler() -> Any:
    return text(
        "SCHEDULER", "Dask scheduler address", "By default the work runs on this computer's cores."
    )


def memory_limit() -> Any:
    return number(
        "MEMORY_LIMIT", "Memory limit (MiB)", "By default half of the computer's memory.", least=1
    )


def band() -> Any:
    return core.QgsProcessingParameterBand("BAND", tr("Band"), 1, "INPUT", True)


def holds() -> Any:
    return choice(
        "HOLDS",
        "The grid holds",
        [
            "What its record says, or else the total field",
            "The total field (nT)",
            "The total field, reduced to the pole (nT)",
            "The first vertical derivative (nT/m)",
        ],
        "Lodestone's own grids have a record. Choose for a grid from elsewhere.",
        optional=True,
    )


def grid_settings(*, of_a_field: bool = True) -> list[Any]:
    """What `work.grids.GridWork` reads besides `INPUT`."""
    return advanced(band(), *[holds()] * of_a_field, local(), memory_limit(), scheduler())


def method() -> Any:
    return choice(
        "METHOD",
        "Method",
        ["Fourier", "Henderson's ring operator"],
        "Henderson's operator continues by at most five cells, up or down.",
    )


def cutoff() -> Any:
    return number(
        "CUTOFF",
        "Cutoff wavelength for downward continuation (m)",
        "Shorter wavelengths are damped. By default where the spectrum turns to noise.",
        least=1e-3,
    )


def magnetization_direction() -> list[Any]:
    help = "The total of induced and remanent magnetization. By default along the main field."
    return [
        number("MAG_INCLINATION", "Magnetization inclination (°)", help, least=-90, most=90),
        number("MAG_DECLINATION", "Magnetization declination (°)", help, least=-360, most=360),
    ]


def pole() -> list[Any]:
    """The parameters of a reduction to the pole."""
    return [
        *main_field(intensity=False),
        *advanced(
            *magnetization_direction(),
            number(
                "MAX_GAIN",
                "Greatest gain (times)",
                "Limits the amplification of noise. It matters only at low inclination. By "
                "default it is 8, or more if the anomalies die out before the edges.",
                least=1,
            ),
            switch(
                "FOLLOW_FIELD",
                "Follow the main field across the grid",
                "If off, the field at the grid's centre is used. Typed angles apply everywhere.",
                default=True,
                optional=True,
            ),
            switch(
                "STABILISE",
                "Lower the gain where noise prevails",
                "If off, only the greatest gain limits the filter.",
                default=True,
                optional=True,
            ),
        ),
    ]


def timescale() -> list[Any]:
    """What `inputs.spreading.read_timescale` reads."""
    return [
        choice("TIMESCALE", "Timescale", ["GTS2020", "GTS2012, with the M-sequence", "CK95"]),
        features(
            "TIMESCALE_TABLE",
            "Your own timescale",
            [compat.TABLES],
            "Fields top and base (Ma), and chron or polarity. Without either, the rows are "
            "the normal chrons.",
        ),
    ]


def obliquity() -> Any:
    help = "Clockwise from the direction of spreading to the normal to the ridge."
    return number("OBLIQUITY", "Obliquity (°)", help, default=0, least=-80, most=80)


def palaeofield() -> list[Any]:
    return [
        number(
            "PALAEOLATITUDE",
            "Latitude at which the crust formed (°)",
            "By default today's.",
            least=-90,
            most=90,
        ),
        number(
            "ROTATION",
            "Clockwise rotation of the crust since then (°)",
            default=0,
            least=-360,
            most=360,
        ),
    ]


def basement() -> list[Any]:
    """The magnetization of the basement, the main field, and the form of the equation."""
    return [
        number("MAGNETIZATION", "Magnetization (A/m)", "Its contrast with the cover."),
        number("SUSCEPTIBILITY", "Or susceptibility (SI)"),
        *main_field(),
        *advanced(
            choice("METHOD", "Equation", ["Nonlinear", "Linear"]), *magnetization_direction()
        ),
    ]


def basement_inversion() -> list[Any]:
    return [
        number(
            "MEAN_DEPTH",
            "Mean depth below the sensor (m)",
            "Needed unless there are control points.",
            least=1e-3,
        ),
        *basement(),
        features(
            "CONTROL",
            "Control points",
            [compat.POINTS, compat.TABLES],
            "Or a table with their coordinates. A field called depth_err weights them.",
        ),
        field(
            "CONTROL_FIELD",
            "Their depth field (m)",
            "By default a field called depth.",
            parent="CONTROL",
        ),
        *advanced(
            number(
                "CONTROL_OFFSET",
                "Add to the control depths (m)",
                "For wells: the sensor's height above their datum.",
                default=0,
            ),
            switch(
                "CALIBRATE",
                "Let the control points correct the mean depth and magnetization",
                default=True,
            ),
            number(
                "NOISE",
                "Noise, one sigma (nT)",
                "More gives a smoother surface. By default from the data.",
                least=1e-9,
            ),
            number("ITERATIONS", "Most iterations", default=100, least=1, whole=True),
        ),
    ]
