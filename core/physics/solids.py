"""The magnetic fields of uniformly magnetized prisms and ellipsoids.

Each function gives the symmetric tensor, (3, 3, points), that turns a magnetization in A/m into
the field in nT outside the body. It is the second derivative of the body's Newtonian potential
(Poisson's relation). Points are (3, points), in metres, with axes east, north and up.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ..arrays import Array
from .constants import NT_PER_POLE

#: These many steps give the confocal ellipsoid and the elliptic integrals to about seven digits.
#: A fixed number keeps the result a smooth function of the body, which differences need.
_NEWTON_STEPS, _DUPLICATIONS = 7, 6


@cache
def prism_faces(sides: int) -> list[list[int]]:
    """The corners of each face of a prism, anticlockwise as seen from outside.

    The corners are those of the top, anticlockwise from above, and then those of the bottom.
    """
    top = list(range(sides))
    walls = [[i, i + sides, (i + 1) % sides + sides, (i + 1) % sides] for i in top]
    return [top, [sides + i for i in reversed(top)], *walls]


@cache
def _topology(sides: int) -> tuple[Array, ...]:
    """The triangles, the edges, and for each edge the triangles on its left and on its right."""
    faces = prism_faces(sides)
    triangles = [(face[0], *pair) for face in faces for pair in zip(face[1:], face[2:])]
    left_of = {(t[i], t[(i + 1) % 3]): n for n, t in enumerate(triangles) for i in range(3)}
    edges = [(a, b) for face in faces for a, b in zip(face, face[1:] + face[:1]) if a < b]
    beside = [(left_of[a, b], left_of[b, a]) for a, b in edges]
    return np.array(triangles).T, np.array(edges).T, np.array(beside).T


def _cross(a: Array, b: Array) -> Array:
    """The cross products of rows, five times as fast as numpy's."""
    return a[:, [1, 2, 0]] * b[:, [2, 0, 1]] - a[:, [2, 0, 1]] * b[:, [1, 2, 0]]


def prism(corners: Array, points: Array) -> Array:
    """A convex prism whose `corners`, (2 sides, 3), are in the order of `prism_faces`.

    Each edge adds the potential of a wire, and each face its solid angle (Werner and Scheeres
    1997).
    """
    (i, j, k), (start, end), (left, right) = _topology(len(corners) // 2)
    normal = _cross(corners[j] - corners[i], corners[k] - corners[i])
    unit = normal / np.sqrt(np.sum(normal**2, axis=1, keepdims=True))
    squares = sum((corners[:, axis, None] - points[axis]) ** 2 for axis in range(3))
    distance = np.sqrt(squares)
    edge = corners[end] - corners[start]
    length = np.sqrt(np.sum(edge**2, axis=1, keepdims=True))
    both = distance[start] + distance[end]
    wires = np.log((both + length) / np.maximum(both - length, 1e-12 * length))
    by_edge = unit[left, :, None] * _cross(edge / length, unit[left])[:, None]
    by_edge -= unit[right, :, None] * _cross(edge / length, unit[right])[:, None]
    # The solid angle of van Oosterom and Strackee (1983), with products by the law of cosines.
    a, b, c = distance[i], distance[j], distance[k]
    ab, bc, ca = (
        np.sum((corners[m] - corners[n]) ** 2, axis=1)[:, None] for m, n in ((i, j), (j, k), (k, i))
    )
    denominator = (a + b) * (b + c) * (c + a) - a * bc - b * ca - c * ab
    volume = np.sum(normal * corners[i], axis=1)[:, None] - normal @ points
    angles = 2 * np.arctan2(2 * volume, denominator)
    by_face = unit[:, :, None] * unit[:, None]
    tensor = by_edge.reshape(-1, 9).T @ wires - by_face.reshape(-1, 9).T @ angles
    return NT_PER_POLE * tensor.reshape(3, 3, -1)


def ellipsoid(centre: Array, axes: Array, points: Array) -> Array:
    """An ellipsoid whose semi-axes are the orthogonal columns of `axes` (Clark et al. 1986)."""
    sizes = np.sqrt(np.sum(axes**2, axis=0))
    rotation, squares = axes / sizes, sizes[:, None] ** 2
    local = rotation.T @ (points - centre[:, None])
    # The confocal ellipsoid through each point, by Newton's method on a concave function.
    confocal = np.maximum(np.sum(local**2, axis=0) - squares.max(), 0)
    for _ in range(_NEWTON_STEPS if np.ptp(sizes) else 0):
        normal = local / (squares + confocal)
        level = np.sum(normal * local, axis=0)
        confocal = np.maximum(confocal + level * (level - 1) / np.sum(normal**2, axis=0), 0)
    shifted = squares + confocal
    normal = local / shifted
    weight = 2 / np.sqrt(shifted.prod(axis=0)) / np.sum(normal**2, axis=0)
    normal = rotation @ normal
    diagonal = (rotation[:, None] * rotation) @ (2 / 3 * _carlson_rd(shifted))
    return 2 * np.pi * NT_PER_POLE * sizes.prod() * (normal[:, None] * normal * weight - diagonal)


def _carlson_rd(arguments: Array) -> Array:
    """The elliptic integral R_D with each of three arguments as its last (Carlson 1995)."""
    total, factor = np.zeros(arguments.shape), 1.0
    for _ in range(_DUPLICATIONS):
        x, y, z = roots = np.sqrt(arguments)
        arguments = arguments + x * (y + z) + y * z
        total += 3 * factor / (roots * arguments)
        arguments, factor = arguments / 4, factor / 4
    mean = (arguments.sum(axis=0) + 2 * arguments) / 5
    return total + factor / (mean * np.sqrt(mean))
