"""Exact fields for the tests and benchmarks, written apart from the product's own formulas."""

import numpy as np

FOOT = 0.3048
MU0 = 4e-7 * np.pi * 1e9  # nT per A/m


def direction(inclination, declination, azimuth):
    """Components along a profile and downward."""
    dip, turn = np.radians(inclination), np.radians(declination - azimuth)
    return np.cos(dip) * np.cos(turn), np.sin(dip)


def polygon_components(corners, x, height, magnetization):
    """Horizontal and downward field (nT) of a 2-D body with corners (x, depth), from the magnetic
    charge on its faces. `magnetization` is (along, down) in A/m."""
    corners = np.asarray(corners, float)
    following = np.roll(corners, -1, axis=0)
    winding = np.sign(np.sum(corners[:, 0] * following[:, 1] - corners[:, 1] * following[:, 0]))
    bx = bz = 0.0
    for (x1, z1), (x2, z2) in zip(corners, following):
        size = np.hypot(x2 - x1, z2 - z1)
        tx, tz = (x2 - x1) / size, (z2 - z1) / size
        charge = winding * (magnetization[0] * tz - magnetization[1] * tx)
        along = (x - x1) * tx + (-height - z1) * tz
        normal = (x - x1) * tz - (-height - z1) * tx
        lengthwise = 0.5 * np.log((along**2 + normal**2) / ((along - size) ** 2 + normal**2))
        crosswise = np.arctan2(normal * size, normal**2 + along * (along - size))
        bx = bx + 200 * charge * (lengthwise * tx + crosswise * tz)
        bz = bz + 200 * charge * (lengthwise * tz - crosswise * tx)
    return bx, bz


def polygon_anomaly(corners, x, susceptibility, field, azimuth=90.0, height=0.0):
    """Total-field anomaly of an induced body; `field` is (inclination, declination, nT)."""
    along, down = direction(field[0], field[1], azimuth)
    strength = susceptibility * field[2] / MU0
    bx, bz = polygon_components(corners, x, height, (strength * along, strength * down))
    return bx * along + bz * down


def dike(x, depth, thickness, dip=90.0, extent=1e7):
    """Corners of a slab with the middle of its top end at (x, depth)."""
    down = np.array([np.cos(np.radians(dip)), np.sin(np.radians(dip))])
    side = thickness / 2 * np.array([down[1], -down[0]])
    top = np.array([x, depth])
    return [top - side, top + side, top + side + extent * down, top - side + extent * down]


def contact(x, depth, dip=90.0, extent=1e7):
    """Corners of a block that lies ahead of a dipping face."""
    foot = x + extent / np.tan(np.radians(dip))
    return [
        (x, depth),
        (100 * extent, depth),
        (100 * extent, depth + extent),
        (foot, depth + extent),
    ]


def random_profile(seed, noise=1.0, thickness=0.05, count=12, spacing=10.0):
    """Interfering sheets and contacts, 6 to 50 samples deep, on a curved regional.

    Each is a polygon with a random dip and magnetization direction, scaled so that its anomaly
    spans 60 to 300 nT within five depths of it. Neighbours stand 2 to 5 times their mean depth
    apart. Returns distance, values and the true (distance, depth, model).
    """
    random = np.random.default_rng(seed)
    depths = spacing * random.uniform(6, 50, count)
    gaps = random.uniform(2, 5, count - 1) * (depths[1:] + depths[:-1]) / 2
    places = 4 * depths[0] + np.append(0, np.cumsum(gaps))
    x = np.arange(0, places[-1] + 4 * depths[-1], spacing)
    along, down = direction(random.uniform(30, 90), random.uniform(0, 360), 90)
    u = x / x[-1]
    values = 50 * np.polyval(random.normal(size=3), 2 * u - 1)
    values += 20 * np.sin(2 * np.pi * (u * random.uniform(0.3, 1) + random.uniform()))
    truth = []
    for place, depth in zip(places, depths):
        model = random.choice(["sheet", "contact"])
        dip, angle = random.uniform(45, 135), random.uniform(0, 2 * np.pi)
        sheet = model == "sheet"
        body = dike(place, depth, thickness * depth, dip) if sheet else contact(place, depth, dip)
        bx, bz = polygon_components(body, x, 0.0, (np.cos(angle), np.sin(angle)))
        anomaly = bx * along + bz * down
        near = anomaly[np.abs(x - place) <= 5 * depth]
        values += (anomaly - near.mean()) * random.uniform(60, 300) / np.ptp(near)
        truth.append((place, depth, str(model)))
    return x, values + noise * random.normal(size=len(x)), truth


def match(sources, truth):
    """For each true source, the index of the one found within half its depth, or -1."""
    places = sources["distance"] + 1j * sources["depth"]
    taken = []
    for place, depth, _ in truth:
        apart = np.abs(places - (place + 1j * depth)) / depth
        apart[[i for i in taken if i >= 0]] = np.inf
        taken.append(int(apart.argmin()) if len(apart) and apart.min() < 0.5 else -1)
    return np.array(taken)


def unit(inclination, declination):
    """East, north, down."""
    dip, turn = np.radians([inclination, declination])
    return np.array([np.cos(dip) * np.sin(turn), np.cos(dip) * np.cos(turn), np.sin(dip)])


class Dipoles:
    """Random dipoles under a square of `size` metres, and half as far again on every side."""

    def __init__(self, seed, size, depths, count=250):
        random = np.random.default_rng(seed)
        depth = np.exp(random.uniform(*np.log(depths), count))
        self.places = np.column_stack([random.uniform(-size / 2, 1.5 * size, (count, 2)), depth])
        self.moments = 100 * random.normal(size=count) * depth**3

    def field(self, east, north, height=0.0, field=(60, 10), magnetization=None):
        along, source = unit(*field), unit(*(magnetization or field))
        total = 0.0
        for (x, y, z), moment in zip(self.places, self.moments):
            reach = east - x, north - y, -height - z
            square = reach[0] ** 2 + reach[1] ** 2 + reach[2] ** 2
            a, b = (sum(u * r for u, r in zip(vector, reach)) for vector in (along, source))
            total = total + moment * (3 * a * b / square - along @ source) / (
                square * np.sqrt(square)
            )
        return total

    def slope(self, east, north, direction, height=0.0):
        """The derivative along (east, north, down), by a central difference over one metre."""
        x, y, z = np.array(direction) / 2
        return self.field(east + x, north + y, height - z) - self.field(
            east - x, north - y, height + z
        )


def cell_centres(rows, columns, spacing):
    """Eastings and northings of a north-up grid, to broadcast against each other."""
    return (np.arange(columns) + 0.5) * spacing, (np.arange(rows)[::-1, None] + 0.5) * spacing


def relative_error(values, exact):
    """RMS error as a share of the exact result's standard deviation, where there are values."""
    known = np.isfinite(values)
    return np.sqrt(np.mean((values - exact)[known] ** 2)) / exact[known].std()


def stripes(x, reversals, skewness=0.0, top=3000.0, base=3500.0, magnetization=10.0):
    """Anomaly of a flat layer that is normal about zero and reverses at each of `reversals`, as
    a sum of vertical contacts."""
    total = 0.0
    for side in (-1, 1):
        for count, place in enumerate(sorted(side * reversals[side * reversals > 0])):
            step = -2 * side * (-1) ** count * magnetization
            u = x - side * place
            total = (
                total
                + 200
                * step
                * (
                    1j
                    * np.exp(-1j * np.radians(skewness))
                    * np.log((u + 1j * top) / (u + 1j * base))
                ).real
            )
    return total


def random_crossing(seed, ages, full_rate, reach=250e3):
    """Asymmetric flanks that each change rate once, seamounts, noise, a regional and a gap, with
    the axis 10 km from zero. Returns distance, values, the gap's index and the true full rate."""
    random = np.random.default_rng(seed)
    x = np.arange(-reach, reach, 400.0)
    axis, lean = random.choice([-1e4, 1e4]), random.uniform(-0.12, 0.12)
    reversals, recent = [], 0.0
    for side in (-1, 1):
        rate = full_rate / 2 * (1 + side * lean)
        change = random.uniform(1.5, 0.7 * reach / (500 * full_rate) + 1.5)
        knots = (
            [0, change, 200],
            1000
            * rate
            * np.array([0, change, change + (200 - change) * random.uniform(0.8, 1.25)]),
        )
        reversals += list(side * np.interp(ages[1:], *knots))
        recent += np.interp(3, *knots) / 3000
    values = stripes(
        x - axis,
        np.array(reversals),
        random.uniform(-180, 180),
        *(random.uniform(2500, 4000) + np.array([0, 500])),
    )
    size = values.std()
    for place in random.uniform(-reach, reach, 2):
        values += (
            3
            * size
            * (np.exp(2j * np.pi * random.uniform()) * (3500 / (x - place + 3500j)) ** 2).real
        )
    values += size * (0.3 * red_noise(random, len(x), 400.0) + x / reach) + random.normal(
        0, 5, len(x)
    )
    gap = random.integers(100, len(x) - 100)
    return (
        np.delete(x, np.s_[gap : gap + 40]),
        np.delete(values, np.s_[gap : gap + 40]),
        gap,
        recent,
    )


def red_noise(random, count, spacing, depth=3000.0):
    """The field, of unit size, of a layer whose magnetization wanders at random."""
    k = 2 * np.pi * np.fft.rfftfreq(count, spacing)
    values = np.fft.irfft(
        np.fft.rfft(random.normal(size=count)) * k / np.hypot(k, 1e-4) * np.exp(-k * depth), count
    )
    return values / values.std()


def smooth_field(random, shape, wavelength, stretch=1.0, strike=0.0):
    """Gaussian noise of unit size with features about `wavelength` cells apart, drawn out `stretch`
    times along the `strike`."""
    north, east = -np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1])
    sin, cos = np.sin(np.radians(strike)), np.cos(np.radians(strike))
    k = wavelength * np.hypot(stretch * (east * sin + north * cos), east * cos - north * sin)
    values = np.fft.irfft2(np.fft.rfft2(random.normal(size=shape)) * k * np.exp(-(k**2)), shape)
    return values / values.std()


def random_relief(seed, size, mean=1000.0, share=0.6, margin=0):
    """Depths whose relief reaches `share` of the mean. Without a margin of more cells all round,
    it dies out at the edges."""
    random, shape = np.random.default_rng(seed), (size + 2 * margin,) * 2
    relief = smooth_field(random, shape, 28) + 0.25 * smooth_field(random, shape, 14)
    if not margin:
        taper = (
            np.sin(
                np.pi
                / 2
                * np.minimum(np.minimum(np.arange(size), np.arange(size)[::-1]) / (size / 5), 1)
            )
            ** 2
        )
        relief = (relief - np.average(relief, weights=np.outer(taper, taper))) * np.outer(
            taper, taper
        )
    return mean * (1 + share * relief / np.abs(relief).max())


def relief_sum(depth, spacing, mean, field, magnetization=None, strength=1.0, rows=None, margin=0):
    """Tarlowski & Koch's equation (1) summed cell by cell, less that of a flat surface at `mean`,
    which has no anomaly. For the given `rows` of the cells inside the `margin`."""
    along, source = unit(*field), strength * unit(*(magnetization or field))
    k = 2j * np.pi * np.fft.fftfreq(len(depth), spacing)
    slope_south, slope_east = (
        np.fft.ifft2(np.fft.fft2(depth) * axis).real for axis in (k[:, None], k)
    )
    charge = source[0] * slope_east - source[1] * slope_south - source[2]
    east, north = cell_centres(*depth.shape, spacing)
    inner = slice(margin, len(depth) - margin)
    result = []
    for y in north[inner, 0][rows or slice(None)]:
        dx, dy = (east[inner, None, None] - east).astype("f4"), (y - north).astype("f4")
        flat, level = dx**2 + dy**2, float(along[0]) * dx + float(along[1]) * dy
        total = 0.0
        for z, q in ((depth.astype("f4"), charge.astype("f4")), (float(mean), float(source[2]))):
            square = flat + z**2
            total = total + np.sum(
                q * (level - float(along[2]) * z) / (square * np.sqrt(square)), (1, 2), float
            )
        result.append(100 * spacing**2 * total)
    return np.array(result)


def mosaic(seed, size=420):
    """Four textures with wavy borders, cut by a strong dike: values, and each cell's texture."""
    random, shape = np.random.default_rng(seed), (size, size)
    row, column = np.indices(shape)
    kinds = 2 * (row > size / 2 + 20 * np.sin(column / 50)) + (
        column > 0.45 * size + 15 * np.sin(row / 40)
    )
    textures = [
        200 * smooth_field(random, shape, 10),
        8 * smooth_field(random, shape, 10),
        60 * smooth_field(random, shape, 10, 6, 30),
        60 * smooth_field(random, shape, 28),
    ]
    dike = 1500 / (1 + ((row - 0.7 * column - 20) / 3) ** 2)
    return np.choose(kinds, textures) + dike + random.normal(0, 0.1, shape), kinds


def prism_anomaly(east, north, sides, depths, field, magnetization=None):
    """Of an upright prism of 1 A/m (Bhattacharyya 1964), between `sides` (west, east, south,
    north) and `depths`."""
    f, m = unit(*field), unit(*(magnetization or field))
    total = 0.0
    for i, j, k in np.ndindex(2, 2, 2):
        x, y, z = sides[i] - east + 1e-6, sides[2 + j] - north + 1e-6, depths[k]
        r = np.sqrt(x**2 + y**2 + z**2)
        turns = np.arctan(y * z / (x * r)), np.arctan(x * z / (y * r)), np.arctan(x * y / (z * r))
        logs = [np.arcsinh(a / np.hypot(b, c)) for a, b, c in ((x, y, z), (y, x, z), (z, x, y))]
        corner = sum(
            (f[n - 1] * m[n - 2] + f[n - 2] * m[n - 1]) * logs[n] - f[n] * m[n] * turns[n]
            for n in range(3)
        )
        total = total - (-1) ** (i + j + k) * corner
    return 100 * total


def simple_body(index, east, north, depth, strike=0.0, field=(55, 10), magnetization=None):
    """A contact, a dike, a pipe or a sphere, by structural index, under the origin. The dike is a
    tenth as wide as it is deep and the pipe a fifth; none but the sphere ends within sight."""
    if index == 3:
        sphere = Dipoles(0, 1, (1, 1), 1)
        sphere.places, sphere.moments = [(0, 0, depth)], [100 * depth**3]
        return sphere.field(east, north, 0, field, magnetization)
    turned = (east + 1j * north) * np.exp(1j * np.radians(strike))
    sides = [(0, 2000, -1000, 1000), (-0.05, 0.05, -1000, 1000), (-0.1, 0.1, -0.1, 0.1)][index]
    angles = [(i, d - strike) for i, d in (field, magnetization or field)]
    return prism_anomaly(
        turned.real, turned.imag, depth * np.array(sides), (depth, 1000 * depth), *angles
    )


def line_errors(shape, azimuth, spacing, seed=0):
    """Levels of unit size on lines `spacing` cells apart, with a drift, joined by splines."""
    from scipy import ndimage

    row, column = np.indices(shape)
    turned = (column - 1j * row) * np.exp(1j * np.radians(azimuth))
    across, along = (part - part.min() for part in (turned.real, turned.imag))
    random, count = np.random.default_rng(seed), int(across.max() / spacing) + 3
    levels = random.normal(size=(count, 1)) + 0.3 * random.normal(size=(count, 3))
    return ndimage.map_coordinates(
        levels, [across / spacing, 2 * along / along.max()], mode="mirror"
    )
