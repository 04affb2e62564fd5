"""Measuring texture.

Every measure is a logarithm, a ratio or a direction of the field's slope and curvature at one
cell. A subdued pattern therefore counts as much as a strong one, and a strong one does not spill
into its neighbours.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array

#: Layers of a texture: log width, log amplitude, prevailing highs, and the two parts of lineation.
WIDTH, AMPLITUDE, HIGHS, ALONG, OBLIQUE = range(5)
#: The difference in each that the eye takes for another texture.
NOTICEABLE = np.array([np.log(1.45), np.log(2.0), 0.25, 0.4, 0.4])
#: How much each scatters, for an average over one anomaly's width squared.
SCATTER = np.array([0.6, 1.0, 0.6, 0.7, 0.7])
NONE, LINEAR, CIRCULAR = range(3)
#: A feature stands out if its curvature is this many times its window's median.
PROMINENCE = 3.5


@dataclass(frozen=True)
class Texture:
    layers: Array  # (5, rows, columns)
    features: Array  # NONE, LINEAR or CIRCULAR
    weight: Array  # 0 in holes and on features


def smooth(values: Array, sigma: Array | float) -> Array:
    """Nearly a Gaussian over the last two axes, at a cost that does not grow with its width."""
    for axis, one in zip((-2, -1), np.broadcast_to(sigma, 2)):
        for _ in range(3):
            values = ndimage.uniform_filter1d(values, 2 * round(one) + 1, axis)
    return values


def average(values: Array, weight: Array, sigma: Array | float) -> Array:
    """The weighted mean round each cell, or over the whole grid where no weight is near."""
    overall = np.sum(values * weight, axis=(-2, -1), keepdims=True) / weight.sum()
    small = 1e-4 * float(weight.mean())
    return (smooth(values * weight, sigma) + small * overall) / (smooth(weight, sigma) + small)


def measure(values: Array, holes: Array, steps: Array, window: float) -> Texture:
    """`values` have their holes filled; `steps` are the frame's; `window` is in metres."""
    spacing = np.hypot(*steps.T)
    cells, to_ground = window / spacing, np.linalg.inv(steps).astype(np.float32)

    def gradient(array: Array) -> Array:
        return np.einsum("ij,j...->i...", to_ground, np.gradient(array))

    slope = gradient(ndimage.gaussian_filter(values, 0.8 * spacing.max() / spacing, mode="nearest"))
    (ee, en), (_, nn) = gradient(slope[0]), gradient(slope[1])
    bend = np.sqrt(ee**2 + nn**2 + 2 * en**2)
    bend += 1e-4 * bend.mean() + 1e-30
    sound = ndimage.binary_erosion(~holes, iterations=2)
    sound = sound if sound.any() else ~holes
    # The regional slope is what the quietest cells have in common.
    slope -= average(slope, (sound * bend.mean() / bend).clip(0, 30), cells / 4)
    steep = np.log(np.hypot(*slope) + 1e-2 * bend * spacing.min())
    # For a sine wave, slope over curvature gives the width of a high, and so its amplitude.
    layers = np.array(
        [
            np.log(np.pi) + steep - np.log(bend),
            2 * steep - np.log(bend) + np.log(2),
            (ee + nn) / bend,  # narrow highs leave most of the ground curving up
            np.sign(ee + nn) * (ee - nn) / bend,
            np.sign(ee + nn) * -2 * en / bend,
        ]
    )
    features = _features(np.log(bend), sound, cells, spacing)
    # A feature's flanks reach about as far again as it is wide.
    flank = (
        2 * np.percentile(ndimage.distance_transform_edt(features > NONE)[features > NONE], 90)
        if features.any()
        else 0
    )
    weight = sound & ~ndimage.maximum_filter(
        features > NONE, 2 * int(min(flank, cells.min() / 5)) + 1
    )
    return Texture(layers, features, (weight if weight.any() else sound).astype(np.float32))


def _features(log_bend: Array, sound: Array, cells: Array, spacing: Array) -> Array:
    """Narrow or small patches that stand out from their window: dikes, and plugs."""
    local, stride = smooth(log_bend, 1), np.maximum(cells // 12, 1).astype(int)
    usual = ndimage.median_filter(local[:: stride[0], :: stride[1]], 13, mode="reflect")
    usual = ndimage.zoom(usual, np.divide(local.shape, usual.shape), order=1, mode="nearest")
    prominent = ndimage.binary_closing(sound & (local > usual + np.log(PROMINENCE)), iterations=2)
    # What is more than two fifths of a window wide both ways is a domain of its own.
    size = np.maximum(0.4 * cells, 3).astype(int)
    labels, _ = ndimage.label(
        prominent & ~ndimage.maximum_filter(ndimage.minimum_filter(prominent, size), size)
    )
    kinds = [NONE]
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        places = np.argwhere(labels[box] == number) * spacing
        long, short = (
            np.sqrt(12 * np.abs(np.linalg.eigvalsh(np.cov(places.T)))[::-1])
            if len(places) > 20
            else (0, 0)
        )
        area = len(places) * spacing.prod()
        linear = long > 0.7 * (cells * spacing).max() and long**2 > 4 * area
        circular = 0 < long < 2 * short and area > 0.6 * long * short
        kinds.append(LINEAR if linear else CIRCULAR if circular else NONE)
    return np.array(kinds, np.int8)[labels]


def describe(layers: Array) -> dict[str, Array]:
    """Averaged layers in a geologist's terms."""
    return {
        "width": np.exp(layers[WIDTH]),
        "amplitude": np.exp(layers[AMPLITUDE]),
        "highs": layers[HIGHS],
        "linearity": np.minimum(np.hypot(layers[ALONG], layers[OBLIQUE]), 1),
        "strike": np.degrees(np.arctan2(layers[OBLIQUE], layers[ALONG])) / 2 % 180,
    }
