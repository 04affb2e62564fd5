"""The likelihood of the depth at stations along a line.

Random magnetization below a depth h gives a field whose power is k^-slope exp(-2 k h) (Spector and
Grant 1970; Maus and Dimri 1995). The likelihood comes from the corresponding covariance, in a
window of the line and of a neighbour on each side, with every sample at its own height. A window is
four depths long. Its mean and trend are removed, and with them most of the field of deep bodies.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from ..arrays import Array, Table, rows
from ..estimation.calibration import CALIBRATION
from ..estimation.model_selection import model_average, probabilities
from ..notes import Notes
from ..profile import Profile
from ..progress import Progress
from ..sources.background import background_costs
from ..werner import Settings
from ..werner.bodyfit.patches import SAMPLES, SAMPLES_PER_DEPTH, Neighbourhood, Patches, contrasts
from ..werner.line import neighbouring_segments, own_segment

_CALIBRATED = CALIBRATION["basement_spectra"]

#: The spectral slope at which the stations are computed. `slope` corrects them for the true one.
SLOPE = 2
#: The log depths that are tried, relative to the first estimate. A spline joins them.
LOG_DEPTHS = np.linspace(-0.9, 0.7, 5)
#: The posterior is evaluated at these log depths, which are closer than any error.
_FINE = np.linspace(LOG_DEPTHS[0], LOG_DEPTHS[-1], 65)
_TO_FINE = CubicSpline(LOG_DEPTHS, np.eye(len(LOG_DEPTHS)))(_FINE).T


def station_costs(
    profile: Profile,
    neighbours: Sequence[Profile],
    guide: Table,
    *,
    settings: Settings,
    notes: Notes,
    progress: Progress,
) -> list[tuple[Table, Patches]]:
    """Compute the costs at the stations of a line.

    Args:
        profile: The line.
        neighbours: The lines beside it.
        guide: The stations, as `plan_stations` gives them.
        settings: Those of Werner deconvolution, for the noise.
        notes: Is not used.
        progress: Is not used.

    Returns:
        Groups of the stations that have enough data, each with the windows that are kept. A group
        has the columns of the `guide`; the `cost` at each of the `LOG_DEPTHS`; the `amplitude`
        (nT), and that over the noise as `signal`; and the `correlation` of each window with those
        on the neighbouring lines, or zero if there are none.
    """
    others, tables = neighbouring_segments(profile, neighbours, settings), []
    for segment in profile.segments():
        x = segment.distance
        own = rows(guide, (guide["distance"] >= x[0]) & (guide["distance"] <= x[-1]))
        if len(x) <= SAMPLES + 4 or not np.ptp(segment.value) > 0:
            continue
        own = rows(own, own["depth"] * _CALIBRATED.shortest_segment < np.ptp(x))
        neighbourhood = Neighbourhood(own_segment(segment, settings), others)
        # A window is lengthened until it holds as many readings as samples.
        unit = own["depth"] * (1 if others else _CALIBRATED.lone_window)
        unit = np.maximum(unit, SAMPLES_PER_DEPTH * own["spacing"])
        for some, patches in neighbourhood.patches(own["distance"], unit, 0 * unit):
            tables.append(_costs(rows(own, some), patches))
    return tables


def posterior(cost: Array) -> tuple[Array, Array]:
    """The mean and the sigma of each log depth relative to its first estimate, from its costs."""
    total = cost @ _TO_FINE + (_FINE / _CALIBRATED.prior_sigma) ** 2
    mean, variance = model_average(probabilities(total), _FINE)
    return mean, np.sqrt(variance)


def rescaled(patches: Patches, depth: Array) -> Patches:
    """The same patches in units of another depth."""
    scale = (patches.depth / depth)[:, None]
    x, y, z = (scale * a for a in (patches.x, patches.y, patches.z))
    return replace(patches, x=x, y=y, z=z, depth=depth)


def _costs(stations: Table, patches: Patches) -> tuple[Table, Patches]:
    lengthened = np.clip(patches.depth / stations["depth"] - 1, 0, 1)
    patches = rescaled(patches, stations["depth"])
    windows = patches.values.reshape(len(patches.depth), patches.lines, SAMPLES) @ contrasts(1)
    power = np.mean(windows**2, axis=(1, 2)) + 1e-300
    cost = background_costs(patches, [(SLOPE, depth) for depth in np.exp(LOG_DEPTHS)]).T
    shared = np.mean(windows[:, :1] * windows[:, 1:], axis=2).sum(axis=1)
    # If a window was lengthened, its depth belongs to the part that holds the short wavelengths.
    x, values = (a.reshape(len(cost), patches.lines, SAMPLES) for a in (patches.x, patches.values))
    roughness = np.diff(values, 2) ** 2 + 1e-300
    shift = lengthened * patches.depth * np.average(x[:, :, 1:-1], (1, 2), roughness)
    table = {
        **stations,
        "distance": stations["distance"] + shift,
        "place": stations["place"] + shift * np.exp(1j * np.radians(stations["azimuth"])),
        "cost": cost - cost.min(axis=1, keepdims=True),
        "amplitude": np.sqrt(power),
        "signal": np.sqrt(power) / patches.noise,
        "correlation": shared / max(patches.lines - 1, 1) / power,
    }
    return table, patches[stations["kept"]]
