"""Ridge crossings as hard as real ones. No code of `core` makes them."""

import numpy as np
from scipy import ndimage

from oracles import red_noise

STEP = 250.0


def grown(random, ages, full_rate, jumps, change):
    """The places (m from today's axis) and ages of the crust, and its full rate over 3 Myr and
    since the first reversal. The plates' rate and their shares of it both wander. Before the age
    of the `change`, they ran faster by its factor."""
    times = np.arange(0, min(ages[-1], 900_000 / (1000 * full_rate) + 2), 0.005)
    pace, lean = ndimage.gaussian_filter1d(random.normal(size=(2, len(times))), 150, axis=1) * 23
    opening = 5 * full_rate * np.exp(0.04 * pace) * np.where(times > change[0], change[1], 1)
    share = np.clip(0.5 + 0.04 * lean + random.normal(0, 0.03), 0.25, 0.75)
    flanks, moves = ([], []), {int(age / 0.005): size for age, size in jumps}
    for i in range(len(times) - 1, -1, -1):
        flanks[0].append((opening[i] * (1 - share[i]), times[i]))
        flanks[1].append((opening[i] * share[i], times[i]))
        left, ahead = abs(moves.get(i, 0)), int(moves.get(i, 0) > 0)
        while left > 0:
            flanks[1 - ahead].append(flanks[ahead].pop())
            left -= flanks[1 - ahead][-1][0]
    widths, crust = np.transpose(flanks[0] + flanks[1][::-1])
    places = np.cumsum(widths) - widths / 2 - sum(width for width, _ in flanks[0])
    return places, crust, [opening[times < age].mean() / 5 for age in (3, ages[1])]


def hard_crossing(seed, ages, rate=None, jumps=None, spoilt=None, change=None):
    """A crossing of 20 to 150 mm/yr, whose magnetization is rough and whose timescale is 1% off.
    Of five, two have ridge jumps, one a spoilt flank, one a spoilt stretch, one is short, and one
    lies at a low latitude, where the stripes are faint and their skewness is unsure.

    Returns the profile's arrays, what a user would tell the fit, and the truth.
    """
    random = np.random.default_rng(seed)
    usual = np.exp(random.uniform(np.log(20), np.log(150)))
    chance = random.random(6) < [0.4, 0.2, 0.2, 0.2, 0.2, 0.5]
    leaps = [
        (random.uniform(0.3, 5), random.choice([-1, 1]) * random.uniform(5e3, 25e3))
        for _ in range(2)
    ]
    rate, jumps = rate or usual, leaps[: chance[0] * (1 + chance[5])] if jumps is None else jumps
    spoilt = random.choice([-1, 1]) * chance[1] if spoilt is None else spoilt
    places, crust, truth = grown(random, ages, rate, jumps, change or (0, 1))
    x, axis = np.arange(-400e3, 400e3, STEP), random.uniform(-2e4, 2e4)
    age, off = np.interp(x - axis, places, crust), 1 + 0.01 * random.normal()
    polarity = (-1.0) ** (np.searchsorted(ages * off, age, "right") - 1)

    def rough(metres):
        values = ndimage.gaussian_filter1d(random.normal(size=len(x)), metres / STEP)
        return values / values.std()

    strength = (1 + random.uniform(0.3, 2) * np.exp(-age / 0.7)) * np.exp(0.25 * rough(8e3))
    rock = polarity * strength + random.uniform(0.25, 0.6) * rough(1500)
    scramble = np.sign(rough(2500)) * strength
    rock = np.where(spoilt * (x - axis) > random.uniform(5e3, 4e4), scramble, rock)
    middle = random.uniform(-1e5, 1e5)
    rock = np.where(chance[2] & (np.abs(x - middle) < 2e4), 2 * rough(3000), rock)
    depth, skewness = random.uniform(2400, 4000), random.uniform(-180, 180)
    k = 2 * np.pi * np.fft.rfftfreq(len(x), STEP)
    earth = (
        6283
        * np.exp(-k * depth)
        * -np.expm1(-500 * k)
        * np.exp(-0.5 * (k * random.uniform(500, 1500)) ** 2)
    )
    amplitude = random.uniform(0.08, 0.25) if chance[3] else random.uniform(0.5, 1)
    values = amplitude * np.fft.irfft(
        np.fft.rfft(rock) * earth * np.exp(-1j * np.radians(skewness))
    )
    values += (
        20 * red_noise(random, len(x), STEP, depth) + 25 * rough(4e4) + random.normal(0, 3, len(x))
    )
    for place in random.uniform(-250e3, 250e3, 2):
        values += (
            500 * (np.exp(2j * np.pi * random.random()) * (3500 / (x - place + 3500j)) ** 2).real
        )
    ends = random.uniform(25e3, 70e3, 2) + 2e4 if chance[4] else random.uniform(120e3, 250e3, 2)
    hole = random.uniform(-2e5, 2e5)
    kept = (x > -ends[0]) & (x < ends[1]) & (np.abs(x - hole) > 8000)
    relief = 300 * np.sqrt(age) + (120 + 4000 / rate) * (0.5 * rough(2000) + 0.4 * rough(12e3))
    relief += 900 * (rate < 45) * np.exp(-(((x - axis) / 7000) ** 2))
    arrays = {
        "distance": x[kept],
        "value": values[kept],
        "water_depth": (depth - 500 + relief)[kept],
    }
    arrays["gaps"] = np.flatnonzero(np.diff(x[kept]) > 2 * STEP) + 1
    told = {
        "skewness": skewness + random.normal(0, 30 if chance[3] else 10),
        "amplitude": amplitude,
    }
    return (
        arrays,
        told,
        {
            "full_rate": truth[0] * off,
            "brunhes_rate": truth[1] * off,
            "axis": axis,
            "age": lambda at: np.interp(at - axis, places, crust) / off,
        },
    )
