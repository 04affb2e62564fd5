"""Running `core` on the made-up ground of `ground.py`."""

import numpy as np

from lodestone.core.arrays import stack
from lodestone.core.survey import Survey
from lodestone.core.werner import deconvolve_survey


def profiles_of(ground):
    with survey_of(ground.tracks) as survey:
        return list(survey.profiles(despiked=True))


def sources_of(profiles, settings=None, **options):
    """Of all the lines in one table, with their `line` and ground positions `u`, `v`."""
    tables = []
    for profile, found in deconvolve_survey(profiles, settings, **options):
        table = found.sources
        u, v, _ = profile.baseline.locate(table["distance"], table["offset"])
        tables.append({**table, "u": u, "v": v, "line": np.full(len(u), profile.line)})
    return stack(tables)


def survey_of(tracks, values=None, **more):
    """The tracks of `ground.Ground`, with other values if they are given."""
    survey = Survey()
    columns = {"x": tracks["east"], "y": tracks["north"], "elevation": tracks["elevation"]}
    value = tracks["anomaly"] if values is None else values
    survey.add(tracks["line"].tolist(), **{**columns, "value": value, **more})
    return survey
