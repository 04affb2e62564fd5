"""Real lines whose basement is known. They are read with `core`, and the truth is then hidden."""

from dataclasses import replace

import numpy as np

from lodestone.core.geodesy import Surface
from lodestone.core.survey import Survey, read_survey

#: A place on the spreading axis, as longitude and latitude, and the distance from it (m) within
#: which the crust is younger than about 4 Ma. There the sediment is thin beside the water's depth.
AXES = {
    "nbp9707": [(-113.52, -49.06, 170e3)],
    "vanc05mv": [(-10.08, -48.01, 70e3)],
    "78123006": [(-86.8, 0.9, 120e3), (-89.2, 1.05, 120e3)],
    "ew0102": [(-42.03, 30.17, 60e3), (-44.96, 23.41, 60e3)],
    "nbp97-4a_seamount": [(-110.81, -37.56, 180e3)],
}
#: A shorter leg is a turn or a station, and holds no depth.
SHORTEST_LEG = 30e3


def ross_sea(data):
    """The line, and the depth of the seismic basement below the sensor at each sample, or NaN."""
    line = np.genfromtxt(data / "lines/ross_sea_403.1.csv", delimiter=",", names=True)
    with Survey(Surface.of("EPSG:3031")) as survey:
        columns = {"x": "x", "y": "y", "value": "anomaly", "elevation": "elevation"}
        survey.add("403.1", **{role: line[name] for role, name in columns.items()})
        (profile,) = survey.profiles(despiked=True)
    along = profile.baseline.project(*survey.surface.from_map(line["x"], line["y"]))[0]
    return [profile], [
        np.interp(profile.distance, along, line["elevation"] - line["seismic_basement"])
    ]


def cruise(data, name):
    """The legs over young crust without their soundings, and the sounded depth at each sample."""
    profiles, depths = [], []
    with read_survey(data / f"marine/{name}.m77t") as survey:
        for profile in survey.profiles(despiked=True):
            u, v = profile.on_track(profile.distance)
            young = np.zeros(len(u), bool)
            for lon, lat, reach in AXES[name]:
                young |= survey.surface.between(u, v, lon + 0 * u, lat + 0 * u)[1] < reach
            long = np.ptp(profile.distance) > SHORTEST_LEG
            if young.any() and long and profile.water_depth is not None:
                profiles.append(replace(profile, water_depth=None))
                depths.append(np.where(young, profile.water_depth + profile.sensor, np.nan))
    return profiles, depths
