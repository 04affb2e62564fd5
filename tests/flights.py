"""The errors of real flying, put on the lines of `ground.Ground`. It shares no code with `core`."""

import numpy as np
from scipy import interpolate, ndimage, signal


def by_line(tracks):
    """The name, the indices and the distances travelled of each line."""
    for name in dict.fromkeys(tracks["line"]):
        own = np.flatnonzero(tracks["line"] == name)
        steps = np.hypot(np.diff(tracks["east"][own]), np.diff(tracks["north"][own]))
        yield name, own, np.append(0, np.cumsum(steps))


def line_errors(tracks, seed, level=7.0, drift=3.5, heading=4.0, wander=2.0, slowness=1500.0):
    """Of these sizes (nT, RMS), 9 nT in all. The wander is noise smoothed over `slowness` (m)."""
    random, errors = np.random.default_rng(seed), np.zeros(len(tracks["line"]))
    for _, own, along in by_line(tracks):
        east, north = (tracks[axis][own[-1]] - tracks[axis][own[0]] for axis in ("east", "north"))
        width = slowness / np.median(np.diff(along))
        noise = random.normal(size=len(own) + int(8 * width))
        slow = ndimage.gaussian_filter1d(noise, width)[int(4 * width) :][: len(own)]
        errors[own] = (
            level * random.normal()
            + drift * random.normal() * (along - along.mean()) / along.std()
            + heading * np.cos(np.arctan2(east, north) - 1.2) / np.sin(1.2)
            + wander * slow * np.sqrt(2 * np.sqrt(np.pi) * width)
        )
    return errors


def lagged(tracks, lag):
    """The anomalies that are logged if each reading is taken `lag` metres behind its position."""
    late = np.zeros(len(tracks["line"]))
    for _, own, along in by_line(tracks):
        values = tracks["anomaly"][own]
        smooth = signal.savgol_filter(values, 9, 2)
        moved = interpolate.interp1d(along, smooth, fill_value="extrapolate")(along - lag)
        late[own] = values + moved - smooth
    return late


def dike_along(tracks, north, depth, peak, angle=0.0):
    """Of a thin dike that runs east, or at an `angle` to that (°), `depth` below 400 m."""
    across = (tracks["north"] - north) * np.cos(np.radians(angle))
    across -= (tracks["east"] - tracks["east"].mean()) * np.sin(np.radians(angle))
    return peak * depth * (np.exp(0.6j) / (tracks["elevation"] - 400 + depth + 1j * across)).real


def unexplained(tracks, errors):
    """The RMS of errors less a surface a + bx + cy + dxy, which no crossover can see."""
    x, y = (tracks[axis] / np.ptp(tracks[axis]) for axis in ("east", "north"))
    surface = np.column_stack([x**0, x, y, x * y])
    return np.std(errors - surface @ np.linalg.lstsq(surface, errors, rcond=None)[0])


def cruises(seed, count=30, size=(12_000.0, 8_000.0), step=20.0):
    """Ships' tracks that cross a box at random, and turn once or twice on the way."""
    random, tracks = np.random.default_rng(seed), []
    for number in range(count):
        corners = random.uniform((0, 0), size, (random.integers(3, 5), 2))
        reached = np.append(0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))
        along = np.arange(0, reached[-1], step)
        east, north = (np.interp(along, reached, axis) for axis in corners.T)
        tracks.append([np.full(len(along), f"C{number + 1}"), east, north, 400 + 0 * along])
    return dict(zip(("line", "east", "north", "elevation"), map(np.concatenate, zip(*tracks))))


def only(tracks, which):
    return {name: column[which] for name, column in tracks.items()}


def without_ties(tracks):
    return only(tracks, np.char.startswith(tracks["line"].astype(str), "L"))
