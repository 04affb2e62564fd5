"""The Fourier pipeline: extend, transform, filter, restore the regional, and mask the holes.

A 2-D transform is one along the rows and one down the columns, and the extension needs only the
cells near the edges. The grid is therefore processed in strips of rows, then in blocks of columns,
and then in strips again. Between the passes it is stored in memory or on disk, with the same
result.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft

from ..arrays import Array
from ..estimation.aliasing import alias_share
from ..estimation.linear_prediction import EDGE_SAMPLES
from ..estimation.regularisation import binned_spectrum
from ..physics import Quantity
from .engine import MEBIBYTE
from .extension import Margins
from .kernels import Filter, Wavenumbers
from .preparation import Plane, Prepared, Window
from .spectrum_store import DiskStore, MemoryStore

#: The stored transforms may take this fraction of the memory limit, counted at 9 bytes a value. The
#: rest is for the running tasks and the host program.
_STORED_FRACTION = 0.6
#: The least and the most rings of a radial spectrum: enough for a slope, and few enough for each
#: ring to average many wavenumbers.
_RINGS = (6, 150)
#: Yields the first row of each strip, and the strip's values under each filter.
Strips = Iterator[tuple[int, list[Array]]]


@dataclass(frozen=True)
class Result(Iterator[tuple[int, list[Array]]]):
    """The `strips` of one filter, with the `quantity` that they hold."""

    strips: Strips
    quantity: Quantity

    def __next__(self) -> tuple[int, list[Array]]:
        return next(self.strips)


def filtered(prepared: Prepared, filters: Sequence[Filter]) -> Strips:
    """Apply each of the filters to the grid, and yield the results with NaN in its holes."""
    engine, frame, tops, each = prepared.engine, prepared.frame, prepared.tops, prepared.strip_bytes
    ends = slice(EDGE_SAMPLES), slice(-EDGE_SAMPLES, None)
    left, right = (prepared.window(slice(None), end).filled().T for end in ends)
    across = Margins.of_cells(left, right, frame.shape[1])
    del left, right
    # A column of frequency f holds no wavenumber under 2 pi f / spacing. The columns that every
    # filter rejects are not stored or transformed, and return as zeros.
    frequencies = fft.rfftfreq(across.size)
    stop = max(one.stop_wavenumber() for one in filters)
    width = np.count_nonzero(2 * np.pi * frequencies / frame.spacing[1] <= stop)
    with ExitStack() as stack:
        stores = [
            stack.enter_context(closing(_new_store(prepared, width, filters))) for _ in filters
        ]
        down, masks = _transform_rows(prepared, across, stores[0], width)
        spans = stores[0].spans
        blocks = ((stores[0].block(span), down[span], frequencies[span]) for span in spans)
        task = partial(_filter_columns, frame.steps, filters)
        for results, span in zip(engine.map(task, blocks, len(spans), (0.35, 0.7), each), spans):
            for store, block in zip(stores, results):
                store.put_block(span, block)
        planes = [one.regional(prepared.plane, frame.steps) for one in filters]
        strips = (
            (top, mask, [store.take_strip(top) for store in stores])
            for top, mask in zip(tops, masks)
        )
        inverse = partial(_inverse_rows, frame.shape[1], across.size, planes)
        yield from engine.map(inverse, strips, len(tops), (0.7, 1), each * len(filters))


def _new_store(prepared: Prepared, width: int, filters: Sequence[Filter]) -> MemoryStore:
    """Return the store for one of the filters. It is on disk unless they all fit in memory."""
    engine, needed = prepared.engine, 9 * len(filters) * prepared.frame.shape[0] * width
    if needed <= _STORED_FRACTION * engine.memory_limit * MEBIBYTE:
        return MemoryStore(prepared.tops, width)
    prepared.notes.chose(
        f"The grid does not fit in {engine.memory_limit:,.0f} MiB, so it is filtered out of core."
    )
    return DiskStore(prepared.tops, width, engine.scratch)


def _transform_rows(
    prepared: Prepared, across: Margins, store: MemoryStore, width: int
) -> tuple[Margins, list[Array | None]]:
    """Store the first `width` frequencies of each row. Return their margins, and the hole masks."""
    tops, height = prepared.tops, prepared.frame.shape[0]
    windows = ((w, across[top : top + tops.step]) for top, w in zip(tops, prepared.strips()))
    rows = prepared.engine.map(_forward_rows, windows, len(tops), (0.1, 0.35), prepared.strip_bytes)
    first, last, masks = [], [], []
    for (spectrum, mask), top in zip(rows, tops):
        store.put_strip(top, spectrum[:, :width])
        masks.append(mask)
        if top < EDGE_SAMPLES:
            first.append(spectrum[: EDGE_SAMPLES - top])
        if top + tops.step > height - EDGE_SAMPLES:
            last.append(spectrum[max(height - EDGE_SAMPLES - top, 0) :])
    return Margins.of_spectra(np.vstack(first), np.vstack(last), height), masks


def _forward_rows(task: tuple[Window, Margins]) -> tuple[Array, Array | None]:
    """Return the transform of a strip's extended rows, and its holes as packed bits."""
    window, across = task
    mask = None if window.holes is None else np.packbits(window.holes, axis=1)
    return fft.rfft(across.around(window.filled(), 1)), mask


def _filter_columns(
    steps: Array, filters: Sequence[Filter], task: tuple[list[Array], Margins, Array]
) -> list[Array]:
    """Extend and transform a block of columns, apply each filter, and transform back."""
    parts, down, frequencies = task
    spectrum = fft.fft(down.around(parts, 0), axis=0, overwrite_x=True)
    rows = fft.fftfreq(down.size)
    k, results = Wavenumbers(steps, rows, frequencies), []
    for index, one in enumerate(filters):
        response = one.response(k)
        if np.iscomplexobj(response):
            _blend_aliases(response, one, steps, (rows, frequencies))
        reused = spectrum if index == len(filters) - 1 else None
        product = np.multiply(spectrum, response, out=reused, dtype=np.complex64)
        results.append(fft.ifft(product, axis=0, overwrite_x=True)[: sum(map(len, parts))])
    return results


def _blend_aliases(response: Array, one: Filter, steps: Array, axes: tuple[Array, Array]) -> None:
    """Blend a response with its aliases in place. `axes` are the row and column frequencies."""
    rows, columns = axes
    row_share, column_share = map(alias_share, axes)
    near = row_share > 0

    def along_rows(response: Array, columns: Array) -> Array:
        alias = one.response(Wavenumbers(steps, rows[near] - np.sign(rows[near]), columns))
        response[near] += row_share[near, None] * (alias - response[near])
        return response

    along_rows(response, columns)
    if column_share.any():
        alias = along_rows(one.response(Wavenumbers(steps, rows, columns - 1)), columns - 1)
        response += column_share * (alias - response)


def _inverse_rows(
    count: int, size: int, planes: list[Plane], task: tuple[int, Array | None, list[Array]]
) -> tuple[int, list[Array]]:
    """Transform a strip back, crop its margins, restore the regional and mask the holes."""
    top, mask, spectra = task
    results = []
    for spectrum, plane in zip(spectra, planes):
        values = fft.irfft(spectrum, size, overwrite_x=True)[:, :count]
        if plane != Plane():
            plane.add_to(values, top)
        if mask is not None:
            values[np.unpackbits(mask, axis=1, count=count).view(bool)] = np.nan
        results.append(values)
    return top, results


def power_spectrum(prepared: Prepared) -> tuple[Wavenumbers, Array]:
    """Return the wavenumbers of half the plane, and the power of the tapered grid at each."""
    height, width = prepared.samples[0].shape
    taper = np.outer(np.hanning(height + 2)[1:-1], np.hanning(width + 2)[1:-1])
    power = sum(
        np.abs(fft.rfft2(taper * (sample - sample.mean()))) ** 2 for sample in prepared.samples
    )
    return Wavenumbers(prepared.frame.steps, fft.fftfreq(height), fft.rfftfreq(width)), power


def radial_spectrum(prepared: Prepared) -> tuple[Array, Array]:
    """Return wavenumbers, in radians per metre, and the log of the radially averaged power."""
    k, power = power_spectrum(prepared)
    count = int(np.clip(min(prepared.samples[0].shape) // 3, *_RINGS))
    return binned_spectrum(k.radial, power, np.pi / prepared.frame.spacing.max(), count)
