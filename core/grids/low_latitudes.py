"""The noise that reduction to the pole would turn into streaks along the declination.

At low inclinations, sources that strike along the declination have almost no anomaly. The grid's
power in that direction is then mostly noise, which the exact filter amplifies most. Its ratio to
the signal is estimated in rings of the spectrum, for a Wiener filter (Hansen and Pawlowski 1989).
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from ..physics import Quantity
from .kernels import NoiseRatio, ReductionToPole
from .pipeline import power_spectrum
from .preparation import Prepared

_CALIBRATED = CALIBRATION["grids"]
#: The sectors of each ring, and the number of them that count as the weak direction. Sectors of 15°
#: resolve that direction down to an inclination of about 7°.
_SECTORS, _WEAK_SECTORS = 12, 4
#: The first ring starts at this many cycles across the grid, where each sector has a wavenumber.
_FIRST_RING = 5
#: The ratio of the outer radius of a ring to its inner one.
_RING_RATIO = 1.3
#: The taper correlates neighbouring wavenumbers, so that this many count as one.
_CORRELATED = 4
#: A greater ratio of noise to signal would make no difference to the filter.
_GREATEST_RATIO = 10.0


def greatest_gain(prepared: Prepared) -> float:
    """Choose the limit on the gain from the strength of the anomalies at the grid's edges.

    The field beyond the edges is only predicted. The error of that is noise which the tapered
    spectrum does not show, and it is in proportion to the field there.
    """
    least, most = _CALIBRATED.pole_gain_range
    if prepared.samples[0].shape != prepared.frame.shape:
        return float(least)
    values, holes = prepared.samples[0], np.isnan(prepared.read())
    rim = ~ndimage.binary_erosion(~holes, iterations=2) & ~holes
    return float(np.clip(least * values[~holes].std() / (values[rim].std() + 1e-30), least, most))


def noise_ratio(prepared: Prepared, exact: ReductionToPole) -> NoiseRatio:
    """Estimate the power of the noise over that of the field at the pole, in the weak direction."""
    k, power = power_spectrum(prepared)
    passed = np.abs(exact.skew(k)) ** 2
    spacing = prepared.frame.spacing
    first = _FIRST_RING * 2 * np.pi / (spacing * prepared.samples[0].shape).min()
    rings = int(np.log(np.pi / spacing.max() / first) / np.log(_RING_RATIO))
    if rings < 1:
        return NoiseRatio()
    edges = np.geomspace(first, np.pi / spacing.max(), rings + 1)
    across = np.radians(exact.field.declination + 90)
    sector = np.rint((np.arctan2(k.east, k.north) - across) / np.pi * _SECTORS).astype(int)
    ring = np.searchsorted(edges, k.radial) - 1
    inside = (ring >= 0) & (ring < rings)
    index = (_SECTORS * ring + sector % _SECTORS)[inside]
    count, total, gain = (
        np.bincount(index, weight, rings * _SECTORS).reshape(rings, _SECTORS)
        for weight in (None, power[inside], passed[inside])
    )
    middle = np.sqrt(edges[1:] * edges[:-1])
    aliased = _aliased_power(prepared.quantity, middle, total.sum(1) / count.sum(1), across)
    ratios = [
        _in_ring(count[i, used], total[i, used], gain[i, used], aliased[i])
        for i, used in enumerate(count > 0)
    ]
    return NoiseRatio((0.0, *middle.tolist()), (0.0, *ratios))


def _in_ring(count: Array, total: Array, gain: Array, aliased: float) -> float:
    """Return one ring's ratio, from the sums of power and of |skew|² in its sectors.

    Noise is the power in the weakest sector that sources like those of the other sectors cannot
    explain. It is the same in all directions, so it cannot exceed the power of any sector. That
    keeps a dike that strikes along the declination from passing for noise.
    """
    order = np.argsort(gain / count)
    least, weak = order[0], order[:_WEAK_SECTORS]
    allowance = _CALIBRATED.strike_anisotropy * (1 + 2 * np.sqrt(_CORRELATED / count[least]))
    explained = allowance * np.median(total / (gain + 1e-30)) * gain[least]
    unexplained = np.clip((total[least] - explained) / count[least], 0, np.min(total / count))
    noise = max(float(unexplained), aliased)
    signal = (total[weak].sum() - noise * count[weak].sum()) / (gain[weak].sum() + 1e-30)
    return float(noise / max(signal, noise / _GREATEST_RATIO, 1e-300))


def _aliased_power(quantity: Quantity, k: Array, power: Array, azimuth: float) -> Array:
    """Return the power that the spacing of the lines folds onto waves along an `azimuth` (radians).

    Lines sample waves across them only down to two spacings. A shorter wave takes the place of a
    longer one, and what the grid holds of it is interpolation.
    """
    if not quantity.line_spacing:
        return np.zeros(len(k))
    nyquist, lines = np.pi / quantity.line_spacing, quantity.line_azimuth
    across = k * (1.0 if lines is None else abs(np.sin(azimuth - np.radians(lines))))
    folded = np.sqrt(k**2 + 4 * nyquist * np.maximum(nyquist - across, 0))
    return np.exp(np.interp(folded, k, np.log(power + 1e-300)))
