"""Running `core` on the made-up ground of `ground.py`."""

import numpy as np

from lodestone.core.arrays import stack
from lodestone.core.survey import Survey
from lodestone.core.werner import deconvolve_survey


def profiles_of(ground):
    tracks = ground.tracks
    with Survey() as survey:
        places = {"x": tracks["east"], "y": tracks["north"], "elevation": tracks["elevation"]}
        survey.add(tracks["line"].tolist(), **places, value=tracks["anomaly"])
        return list(survey.profiles(despiked=True))


def sources_of(profiles, settings=None, **options):
    """Of all the lines in one table, with their `line` and ground positions `u`, `v`."""
    tables = []
    for profile, found in deconvolve_survey(profiles, settings, **options):
        table = found.sources
        u, v, _ = profile.baseline.locate(table["distance"], table["offset"])
        tables.append({**table, "u": u, "v": v, "line": np.full(len(u), profile.line)})
    return stack(tables)
