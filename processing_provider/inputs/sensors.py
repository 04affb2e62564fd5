"""What `findtargets` reads: the arrangement of the sensors, and the readings of each."""

from __future__ import annotations

import re

from ...core.errors import InputError
from ...core.physics.quantity import COMPONENT, GRADIENT, TOTAL_FIELD, Quantity
from ...core.physics.requirements import READINGS, Requirement
from ...core.targets import Sensors
from ...core.targets.sensors import KINDS
from ..run import Run
from .survey import SurveyInput


def _is_gradient(quantity: Quantity) -> bool:
    return quantity.kind == GRADIENT or quantity.order > 0


def _is_reading(quantity: Quantity) -> bool:
    """Whether values are as an instrument gives them, apart from their level."""
    filtered = quantity.shortest or quantity.longest or quantity.distorted or quantity.height
    turned = quantity.is_reduced or quantity.phase_shifted
    known = quantity.kind in (TOTAL_FIELD, GRADIENT, COMPONENT) and quantity.unit in ("nT", "nT/m")
    return known and quantity.order == quantity.down in (0, 1) and not (filtered or turned)


_READINGS = Requirement(
    READINGS.wanted.replace("total field", "total field or its vertical gradient, unfiltered and"),
    _is_reading,
)


def read_sensors(run: Run, share: float) -> tuple[list[SurveyInput], Sensors]:
    """Read the survey once for each sensor. Reading takes this `share` of the progress bar."""
    others, kind = run.names("OTHER_FIELDS"), run.choice("SENSOR", KINDS)
    offsets = _offsets(run.text("OFFSETS"), 1 + len(others))
    surveys = [SurveyInput(run, share=share, dated=True, needs=_READINGS)]
    quantity = surveys[0].quantity
    if _is_gradient(quantity) and kind == KINDS[0]:
        raise InputError(
            f"The readings are {quantity}. Choose a gradiometer as the SENSOR, and give its "
            "SEPARATION."
        )
    per_metre = run.choice("UNIT", (quantity.unit == "nT/m", False, True))
    separation, height = run.optional("SEPARATION"), run.optional("SENSOR_HEIGHT")
    sensors = Sensors(kind, separation, per_metre, offsets, height)
    if kind != KINDS[0]:
        run.notes.chose(
            f"The readings are taken as the lower sensor less the upper, in nT{'/m' * per_metre}."
            + " Without a SEPARATION they are a true derivative." * (separation is None)
        )
    for name in others:
        with run.overridden(VALUE_FIELD=name):
            surveys.append(SurveyInput(run, share=share, needs=_READINGS))
    return surveys, sensors


def _offsets(text: str | None, count: int) -> list[list[float]]:
    try:
        offsets = [
            [float(number) for number in re.split(r"[,\s]+", part.strip())]
            for part in (text or "0,0,0").split(";")
            if part.strip()
        ]
    except ValueError:
        offsets = []
    if len(offsets) != count or any(len(one) != 3 for one in offsets):
        raise InputError(
            f"OFFSETS needs the metres to the right, ahead and up for each of the {count} "
            "sensor(s): first that of VALUE_FIELD, then those of OTHER_FIELDS. Two sensors side by "
            "side might have -0.25,0,0; 0.25,0,0."
        )
    return offsets
