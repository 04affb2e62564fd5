"""Starting bodies for an inversion, built from Werner's sources."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Table, rows
from ..numerics.regional import detrended
from ..profile import Profile
from ..werner.properties import physical_properties
from .bodies import Body, Section

#: A starting body reaches one of these multiples of its depth below its top: the one that fits.
EXTENTS = (4.0, 12.0, 40.0)


def bodies_from_sources(
    sources: Table, profile: Profile, section: Section, most: int = 12
) -> list[Body]:
    """A slab for each of the `most` strongest sources that is a sheet, and blocks between contacts.

    `sources` is a table as `werner.deconvolve` gives it. It has `distance` and `depth` below the
    sensor (m) and `model`, and either `intensity` (nT m; contacts nT) and `mag_angle` (degrees), or
    `dip` (degrees) with `kappa_t` (SI m) and `susceptibility` (SI).
    """
    sources = _with_properties(sources, section)
    x, depth, sheet = sources["distance"], sources["depth"], sources["model"] == "sheet"
    # A contact under another is that body's lower corner, which the inversion will find again.
    under = (
        (np.abs(x - x[:, None]) < depth[:, None])
        & (depth[:, None] > 2 * depth)
        & ~sheet
        & ~sheet[:, None]
    )
    strength = np.abs(np.where(sheet, sources["kappa_t"] / depth, sources["susceptibility"]))
    usable = np.flatnonzero(
        ~under.any(axis=1) & (depth > 0) & np.isfinite(strength + sources["dip"])
    )
    chosen = usable[np.argsort(-strength[usable])[:most]]
    sources = rows(sources, chosen[np.argsort(x[chosen])])
    options = list(zip(*(_bodies(sources, profile, section, extent) for extent in EXTENTS)))
    return _best_fitting(options, profile, section) if options else []


def _best_fitting(
    options: list[tuple[Body, ...]], profile: Profile, section: Section
) -> list[Body]:
    """One of each body's `options`: the best depth extent for all, and then for each in turn."""
    some = slice(None, None, len(profile) // 1000 + 1)
    x, sensors = profile.distance[some], (profile.distance + 1j * profile.sensor)[some]
    fields = np.array(
        [[detrended(x, section.anomaly([body], sensors)) for body in own] for own in options]
    )
    values, each = detrended(x, profile.value[some]), np.arange(len(options))
    picks = np.full(len(options), np.std(values - fields.sum(axis=0), axis=1).argmin())
    for i in np.tile(each, 2):
        others = fields[each, picks].sum(axis=0) - fields[i, picks[i]]
        picks[i] = np.std(values - others - fields[i], axis=1).argmin()
    return [own[pick] for own, pick in zip(options, picks)]


def _bodies(sources: Table, profile: Profile, section: Section, extent: float) -> list[Body]:
    x, depth, sheet = sources["distance"], sources["depth"], sources["model"] == "sheet"
    dip = np.radians(np.clip(sources["dip"], 25, 155))
    top = x + 1j * (np.interp(x, profile.distance, profile.sensor) - depth)
    down = extent * depth * (1 / np.tan(dip) / section.across - 1j)
    shapes = []
    for i in np.flatnonzero(sheet):
        half = 0.15 * depth[i] / np.sin(dip[i]) / section.across
        shapes.append(
            (
                _block(top[i] - half, top[i] + half, down[i], down[i]),
                sources["kappa_t"][i] / (0.3 * depth[i]),
            )
        )
    contacts, contrast = list(np.flatnonzero(~sheet)), sources["susceptibility"]
    while contacts:
        i = contacts.pop(0)
        if contacts and contrast[i] > 0 > contrast[contacts[0]]:
            j = contacts.pop(0)
            shapes.append(
                (_block(top[i], top[j], down[i], down[j]), (contrast[i] - contrast[j]) / 2)
            )
        else:  # the magnetic side runs on past the end of the profile
            side = np.sign(contrast[i])
            far = (
                profile.distance[-1 if side > 0 else 0]
                + 3 * extent * side * depth[i]
                + 1j * top[i].imag
            )
            shapes.append((_block(top[i], far, down[i], down[i]), abs(contrast[i])))
    shapes.sort(key=lambda shape: shape[0][0].real)
    return [Body([ring], float(kappa), name=str(n)) for n, (ring, kappa) in enumerate(shapes, 1)]


def _block(first: complex, second: complex, down_first: complex, down_second: complex) -> Array:
    """Four corners with a level base; parallel sides where the two dips would meet."""
    base = (first + down_first).imag + (second + down_second).imag
    downs = [
        down * (base / 2 - top.imag) / down.imag
        for top, down in ((first, down_first), (second, down_second))
    ]
    if (second + downs[1] - first - downs[0]).real / (second - first).real < 0.2 or min(
        first.imag, second.imag
    ) < base / 2:
        downs = [(down_first + down_second) / 2] * 2
    return np.array([first, second, second + downs[1], first + downs[0]])


def _with_properties(sources: Table, section: Section) -> Table:
    """Werner's own intensity and angle give the rest even if it was run without a main field."""
    absent = np.full(len(sources["depth"]), np.nan)
    coefficient = sources.get("intensity", absent) * np.exp(
        1j * np.radians(sources.get("mag_angle", absent))
    )
    order = (sources["model"] == "sheet").astype(int)
    derived = physical_properties(coefficient, order, section.field, section.azimuth, None)
    return {
        **sources,
        **{n: np.where(np.isnan(coefficient), sources.get(n, absent), derived[n]) for n in derived},
    }
