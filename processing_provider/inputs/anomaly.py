"""What `fitbody` reads: a grid or tracks, and the user's own drill hole."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...core.bodies import Hole
from ...core.errors import InputError
from ...core.physics import Quantity
from ...core.physics.requirements import LOCAL_FIELD
from ..run import Run
from .ground import Map
from .quantities import expect
from .rasters import open_raster
from .survey import SurveyInput


def read_anomaly(run: Run, share: float) -> tuple[Any, Map, Quantity]:
    """The survey or the raster, its map, and what it holds."""
    if run.given("INPUT") == run.given("GRID"):
        raise InputError(
            "Give either a GRID or tracks as INPUT" + ", not both" * run.given("GRID") + "."
        )
    if run.given("INPUT"):
        survey = SurveyInput(run, share=share, dated=True, needs=LOCAL_FIELD)
        if survey.raised:
            run.notes.warn("Depths count from the level to which the tracks were continued.")
        survey.data.quantity = survey.for_depths
        return survey.data, survey.map, survey.quantity
    grid = open_raster(run, "GRID")
    expect(grid.quantity, LOCAL_FIELD, grid.subject, run.notes)
    frame = grid.raster.frame
    eastward = frame.surface.geographic and frame.to_map(*frame.middle)[0] > 180
    return grid.raster, Map(grid.crs, frame.surface, eastward), grid.quantity


def read_hole(run: Run, map_: Map) -> Hole | None:
    azimuth, dip, length = map(run.optional, ("HOLE_AZIMUTH", "HOLE_DIP", "HOLE_LENGTH"))
    hole = Hole(0, 0, azimuth or 0.0, 90.0 if dip is None else dip, length)
    if not run.given("COLLAR"):
        if azimuth is not None or length is not None:
            raise InputError(
                "HOLE_AZIMUTH and HOLE_LENGTH describe your own hole. Give its COLLAR."
            )
        return None
    if azimuth is None and abs(hole.dip) < 90:
        raise InputError("An inclined hole needs its HOLE_AZIMUTH.")
    u, v = map_.place(run, "COLLAR")
    return replace(hole, u=u, v=v)
