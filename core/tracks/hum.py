"""Mains hum, and other noise far above the geology's band, such as a motor's or a sensor's swing.

The spectrum of a source falls with the wavenumber, and never rises sharply after a stretch of
quiet. Such noise is periodic in time, so it is sought in the samples as they were logged.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from ..arrays import Array
from ..notes import Notes, about
from ..numerics.regional import detrended
from ..profile import Profile
from .resampling import resample

#: Hum has at least so many cycles on a line, each at most so long (m).
LEAST_CYCLES, LONGEST = 16, 100.0
#: It has so many times the power of any band in the quiet below it, and so has the geology.
PROMINENCE = 20.0
#: The quiet runs between these shares of the hum's wavenumber.
QUIET = (0.45, 0.72)


def find_hum(values: Array, spacing: float) -> float | None:
    """The longest wavelength of any, in samples."""
    count = len(values)
    if count < 4 * LEAST_CYCLES or 2 * spacing > LONGEST:
        return None
    rest = detrended(np.arange(count, dtype=float), values) * np.hanning(count)
    power, edges = np.abs(fft.rfft(rest)) ** 2, [1]
    while edges[-1] < len(power):
        edges.append(edges[-1] + max(4, edges[-1] // 6))
    starts = np.array(edges[:-1])
    bands = np.add.reduceat(power, starts) / np.diff(starts, append=len(power))
    for band in np.flatnonzero(starts >= max(LEAST_CYCLES, count * spacing / LONGEST)):
        low, high = np.searchsorted(starts, starts[band] * np.array(QUIET))
        quiet = max(bands[low:high].max(), 1e-12 * bands.max())
        chance = 1 + (40 / starts[band]) ** 2  # narrow bands scatter more
        if min(bands[band] / chance, bands[:low].max()) > PROMINENCE * quiet:
            return float(count / starts[band])
    return None


def without_hum(profile: Profile, notes: Notes) -> Profile:
    """At a spacing too wide for its hum, if it has any."""
    longest = max(profile.segments(), key=len)
    period = find_hum(longest.value, longest.spacing) if len(longest) > 1 else None
    if period is None:
        return profile
    spacing = 0.7 * period * longest.spacing
    # The filter cannot tell the hum from the field at the very ends.
    parts = [s.cut(2, len(s) - 2) for s in resample(profile, spacing).segments() if len(s) > 5]
    notes.warn(
        f"Line {profile.name} has hum or other noise at wavelengths of {about(spacing / 0.7, 1)} m "
        f"and less. It is filtered out, with any source under {about(2 * spacing, 1)} m deep.",
        profile.name,
    )
    return Profile.join(parts)
