"""Werner deconvolution of one profile, and the result for a line."""

from __future__ import annotations

from dataclasses import dataclass

from ..arrays import Table
from ..geomagnetism import FieldModel, MainField
from ..notes import Notes
from ..physics import Quantity
from ..physics.requirements import WERNER
from ..profile import Profile
from ..progress import Progress, silent
from .line import fit_line, without_solutions
from .selection import select_sources
from .settings import Settings
from .tables import TableBuilder


@dataclass(frozen=True)
class Deconvolution:
    """The result of Werner deconvolution along one line.

    The columns of the tables are the fields of the `werner` algorithm's outputs, with NaN for what
    is unknown. Both tables have these:

    - `model`: "sheet" or "contact".
    - `distance` along the baseline, `depth` below the sensor, `elevation` and `below_seafloor`, all
      of the top and in metres.
    - `dip`, in degrees from 0 to 180, down from the side on which the distance grows.
    - The contrasts in `susceptibility` (SI) and `magnetization` (A/m), and for a sheet `kappa_t`,
      the susceptibility times the thickness (SI m).
    - `intensity` (nT m for a sheet, nT for a contact) and `mag_angle` (degrees), the size and the
      phase of the anomaly's complex coefficient.
    - `misfit`, the RMS residual as a fraction of the anomaly.

    Attributes:
        sources: A row for each source, in order of distance. It also has the one-sigma errors
            `depth_err` (m), `distance_err` (m) and `dip_err` (degrees), the `quality` from A to D,
            the `significance` in sigmas, `n_solutions`, the `shape`, the `width` (m), the
            `apparent_depth` along the line (m), the `offset` to the right of the baseline (m), the
            `true_dip` (degrees), the `strike` and `dip_direction` (degrees east of true north), and
            the number of its `lineament` with its `rank` along that.
        solutions: A row for each accepted solution of a single window, with its `level`.
        noise: The standard deviation of the noise, in the unit of the values.
        levels: The first and the last level of the scan.
    """

    sources: Table
    solutions: Table
    noise: float
    levels: tuple[int, int]


def deconvolve(
    profile: Profile,
    settings: Settings | None = None,
    *,
    field: MainField | FieldModel | None = None,
    azimuth: float | None = None,
    solutions: bool = True,
    notes: Notes | None = None,
    progress: Progress = silent,
) -> Deconvolution:
    """Find the sheets, dikes and contacts under one profile.

    Werner's operators (Hsu and Tilbury 1977; Ku and Sharp 1983) give the first estimates, and all
    sources are then fitted to the profile together. Unless the settings give the strike, the errors
    allow for an unknown one. A profile without any azimuth is taken to cross it at right angles.

    Args:
        profile: The total-field anomaly in nT, or a gradient in nT/m as the settings say. Its
            `quantity` is allowed for, as in `deconvolve_survey`.
        settings: The options. By default they are derived from the data.
        field: The main field. Dips and susceptibilities need it and the azimuth, but depths do not.
        azimuth: The direction of the profile, in degrees east of true north. By default it is that
            of the profile's baseline.
        solutions: If False, the table of solutions is left empty.
        notes: Receives the warnings, and the counts of points that were dropped.
        progress: Is called with the fraction that is done, and may raise `Cancelled`.

    Returns:
        The sources, and the solutions of single windows.

    Raises:
        InputError: If the profile has too few points or a constant field.
    """
    quantity = profile.quantity or Quantity()
    WERNER.check(quantity, "The profile", "Werner deconvolution")
    settings, notes = (settings or Settings()).for_data(quantity), notes or Notes()
    fit = fit_line(profile, settings=settings, azimuth=azimuth, notes=notes, progress=progress)
    if not solutions:
        fit = without_solutions(fit)
    tables = TableBuilder(settings, field, notes, azimuth, quantity)
    sources = tables.sources(profile, *select_sources([fit]))
    return Deconvolution(sources, tables.solutions(profile, fit), fit.noise, fit.levels)
