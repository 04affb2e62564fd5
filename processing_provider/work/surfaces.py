"""The input and output of `depthtobasement`: its lines or grid, and its points and rasters."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from shapely.geometry import LineString

from ...core.arrays import Table, length
from ...core.basement import DepthMap, Wells, survey_of_grid
from ...core.basement.depthmap import QUANTITIES
from ...core.basement.ground import Ground
from ...core.errors import InputError
from ...core.estimation.error_budget import LIMITS
from ...core.grid import Raster
from ...core.grids.screening import screen
from ...core.physics.quantity import Quantity
from ...core.physics.requirements import ANOMALY
from ...core.profile import Profile
from ...core.progress import stage
from ..inputs.ground import Map
from ..inputs.quantities import expect
from ..inputs.rasters import open_raster
from ..inputs.survey import RAW_NOISE, SurveyInput, line_columns
from ..outputs import styles
from ..outputs.sinks import Sink
from ..run import Run

#: The report shows this many of the longest lines, so that it stays short.
MOST_SECTIONS = 4
#: The column of the depth map that each raster output holds, and the name of its band.
_RASTERS = {
    "SURFACE": ("elevation", "Basement elevation (m)"),
    "ERROR": ("depth_err", "Error, one sigma (m)"),
    "QUALITY": ("grade", "Quality, 1 (A) to 4 (D)"),
}


@dataclass(frozen=True)
class MagneticData:
    """The lines that are interpreted.

    Attributes:
        map: Their CRS.
        profiles: The tracks, or the rows and columns of a grid.
        quantity: What they hold, with its height counted from their elevations.
        grid: The grid, if one was given without tracks.
        raised: The height of their elevations above the sensor's, in metres.
    """

    map: Map
    profiles: Iterator[Profile]
    quantity: Quantity
    grid: Raster | None = None
    raised: float = 0.0


def tracks_or_grid(run: Run) -> MagneticData:
    """Read `INPUT`, or without it the `GRID`."""
    if run.given("INPUT"):
        tracks = SurveyInput(
            run, share=0.15, despiked=True, extra=RAW_NOISE, needs=ANOMALY, corrects_depths=True
        )
        profiles = tracks.profiles(resampled=False)
        return MagneticData(tracks.map, profiles, tracks.for_depths, raised=tracks.raised)
    if not run.given("GRID"):
        raise InputError("Give tracks as INPUT, or a GRID.")
    grid = open_raster(run, "GRID")
    expect(grid.quantity, ANOMALY, grid.subject, run.notes)
    frame, raster = grid.raster.frame, screen(grid.raster, run.notes, stage(run.progress, 0, 0.05))
    height = run.number("HEIGHT") if run.given("HEIGHT") else grid.quantity.elevation or 0.0
    survey = run.resources.enter_context(
        survey_of_grid(raster, height, notes=run.notes, progress=stage(run.progress, 0.05, 0.15))
    )
    eastward = frame.surface.geographic and frame.to_map(*frame.shape)[0] > 180
    profiles = survey.profiles(progress=lambda done: run.check())
    return MagneticData(Map(grid.crs, frame.surface, eastward), profiles, grid.quantity, raster)


def check_elevations(
    run: Run, profile: Profile, quantity: Quantity, ground: Ground | None, wells: Wells | None
) -> None:
    """If the sensor's elevation is unknown, say so, or refuse the inputs that need it."""
    stated = run.given("INPUT") or run.given("HEIGHT") or quantity.elevation is not None
    if stated and profile.elevation is not None:
        return
    needed = "an ELEVATION_FIELD" if run.given("INPUT") else "the grid's HEIGHT"
    if profile.water_depth is None and (ground or (wells and np.isnan(wells.depth).all())):
        raise InputError(f"The ground and wells' elevations need the sensor's. Give {needed}.")
    run.notes.chose(f"Without {needed}, the sensor is taken to be at elevation zero.")


def write_points(
    run: Run, sink: Sink, map_: Map, sections: Iterable[tuple[Profile, Table]]
) -> list[tuple[Profile, Table]]:
    """Write the results of `DepthMap.sections`, and return the longest few for the report."""
    longest: list[tuple[int, float, Profile, Table]] = []
    for number, (profile, table) in enumerate(sections):
        run.check()
        count = length(table)
        sink.add_points(
            *map_.to_map(table["u"], table["v"]), {**table, **line_columns(profile, count)}
        )
        # Among lines of equal length, the golden ratio picks some that are not neighbours.
        rank = number * 0.618034 % 1
        longest = heapq.nlargest(MOST_SECTIONS, [*longest, (count, rank, profile, table)])
    return [(profile, table) for _, _, profile, table in longest]


def write_findings(found: DepthMap, map_: Map, faults: Sink | None, shallow: Sink | None) -> None:
    """Write the faults and the shallow sources, if they are wanted."""
    if faults:
        paths = [LineString(map_.vertices(*path)) for path in found.faults.paths]
        faults.add(found.faults.table, paths)
    if shallow:
        shallow.add_points(*map_.to_map(found.shallow["u"], found.shallow["v"]), found.shallow)


def write_rasters(run: Run, found: DepthMap, map_: Map, ground: Ground | None) -> None:
    """Write the raster outputs that are wanted, a strip at a time."""
    wanted = {name: kind for name, kind in _RASTERS.items() if run.outputs.wanted(name)}
    if not wanted:
        return
    frame = found.frame(run.optional("CELL_SIZE"), 180.0 * map_.eastward)
    held, writers = {**QUANTITIES, "grade": Quantity("quality", "")}, {}
    for name, (column, band) in wanted.items():
        style = styles.grades if column == "grade" else styles.ramp()
        writers[column] = run.outputs.raster(name, frame, {band: held[column]}, style, {})
    for top, table in found.strips(frame, ground=ground):
        run.progress(0.95 + 0.04 * top / frame.shape[0])
        relative = table["depth_err"] / table["depth"]
        table["grade"] = 1 + np.searchsorted(LIMITS, relative) + 0 * relative
        for column, writer in writers.items():
            writer.write(table[column], top)
