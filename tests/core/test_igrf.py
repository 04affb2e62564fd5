import re
from datetime import datetime

import numpy as np
import pytest

from lodestone.core.errors import InputError
from lodestone.core.formats.dates import decimal_year, parse_moment
from lodestone.core.geomagnetism import MainField, igrf


@pytest.mark.parametrize(
    "date", ["1900-01-01", "1963-03-12", "1997-10-10", "2024-02-29", "2027-07-01", "2030-01-01"]
)
def test_agrees_with_ppigrf(date):
    ppigrf = pytest.importorskip("ppigrf")
    lon, lat, height = (
        np.random.default_rng(0).uniform((-180, -89.9, -5e3), (360, 89.9, 8e5), (300, 3)).T
    )
    east, north, up = (
        part[0] for part in ppigrf.igrf(lon, lat, height / 1000, datetime.fromisoformat(date))
    )
    ours = igrf(lon, lat, height, decimal_year(parse_moment(date)))
    assert np.abs(np.array(ours) - [east, north, -up]).max() < 0.5


@pytest.mark.parametrize("name", ["igrf.csv", "igrf2.csv"])
def test_agrees_with_noaa(data, name):
    text = (data / "reference" / name).read_text()
    height, lat, lon = (
        float(re.search(rf"{key}: (\S+)", text)[1])
        for key in ("Elevation", "Latitude", "Longitude")
    )
    table = np.loadtxt([line for line in text.splitlines() if line[:1].isdigit()], delimiter=",")
    assert (
        np.abs(np.array(igrf(lon, lat, 1000 * height, table[:, 0])).T - table[:, [6, 5, 7]]).max()
        < 2
    )
    field = MainField.from_igrf(lon, lat, 1000 * height, table[:, 0])
    assert field.declination == pytest.approx(table[:, 1], abs=0.01)
    assert field.inclination == pytest.approx(table[:, 2], abs=0.01)


def test_poles_are_finite_and_dates_are_checked():
    assert np.array(igrf(0, [90, -90], 0, 2020)) == pytest.approx(
        np.array(igrf(0, [89.9999, -89.9999], 0, 2020)), abs=0.5
    )
    with pytest.raises(InputError, match="2030.50 is outside"):
        igrf(0, 0, 0, [2000, 2030.5])
