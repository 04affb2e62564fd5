import numpy as np
import pytest

from lodestone.core.errors import InputError
from lodestone.core.example import CRS, example_survey
from lodestone.core.formats.surveys import Options
from lodestone.core.geomagnetism import FieldModel
from lodestone.core.survey import Survey, read_survey
from lodestone.core.werner import deconvolve


def test_file_to_depths_without_qgis(tmp_path):
    tracks = example_survey().tracks
    columns = [tracks[name] for name in ("line", "x", "y", "elevation", "anomaly", "time")]
    lines = [",".join(map(str, row)) for row in zip(*columns)]
    (tmp_path / "a.csv").write_text("\n".join(["line,easting,northing,alt,mag,date", *lines]))
    with read_survey(tmp_path / "a.csv", Options(crs=CRS)) as survey:
        profiles = list(survey.profiles())
    assert [profile.line for profile in profiles] == [f"L{n}0" for n in range(1, 8)]
    sources = deconvolve(profiles[3], field=FieldModel()).sources
    assert sources["elevation"] == pytest.approx([280, 200, 150, 50], abs=8)
    assert sources["dip"] == pytest.approx([90, 60, 90, 120], abs=3)


def test_points_may_come_in_any_order_and_batches():
    x = 10.0 * np.random.default_rng(0).permutation(100)
    with Survey() as survey:
        for some in np.split(x, 4):
            for line, y in (("a", 0), ("b", 200)):
                survey.add(line, x=some, y=y, value=some + y, order=some)
            next(survey.tracks())  # reading does not disturb what is added later
        a, b = survey.profiles()
    assert a.value == pytest.approx(np.sort(x)) and b.value == pytest.approx(np.sort(x) + 200)
    assert survey.done == pytest.approx(1)


def test_unknown_column_is_refused():
    with Survey() as survey, pytest.raises(InputError, match="may have elevation"):
        survey.add("a", x=[0, 1], y=0, value=0, height=5)
