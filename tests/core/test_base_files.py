"""Base stations' files in each form, and the matching of their clocks to a survey's."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from fieldday import MORNING, WALKED, Site
from lodestone.core.errors import InputError
from lodestone.core.levelling import BaseRecord, level_lines, read_base_station
from lodestone.core.notes import Notes
from lodestone.core.survey import Survey
from scoring import logged

START = datetime(2024, 4, 5, 10)
SECONDS = np.arange(0, 670, 10)
TIMES = [START + timedelta(seconds=int(s)) for s in SECONDS]


def variation(seconds):
    return 49_010 + 20 * np.sin(seconds / 300)


def rows(form):
    return "".join(
        form.format(t=time, f=field, n=number, tenths=round(10 * field), z=np.sqrt(field**2 - 4e8))
        + "\n"
        for number, (time, field) in enumerate(zip(TIMES, variation(SECONDS)))
    )


IAGA = (
    " Format   IAGA-2002   |\n Reported  XYZF  |\nDATE   TIME   DOY  ABCX  ABCY  ABCZ  ABC{}  |\n"
)
GEM = "Gem Systems GSM-19 1 v7.0 3 I 2020\nID 0 file 01base  .b   05 IV24\n"
FILES = {
    "two columns": "time,total_field\n" + rows("{t:%Y-%m-%dT%H:%M:%S},{f:.2f}"),
    "title": "Base by gate 3\n\nDate;Time;nT\n" + rows("{t:%d.%m.%Y};{t:%H:%M:%S};{f:.2f}"),
    "no header": rows("{t:%Y-%m-%d} {t:%H:%M:%S} {f:.2f}"),
    "time of day": "time\tmag\n" + rows("{t:%H:%M:%S}\t{f:.2f}"),
    "day first": "date,time,mag\n" + rows("{t:%d/%m/%Y},{t:%H:%M:%S},{f:.2f}"),
    "month first": "date,time,mag\n" + rows("{t:%m/%d/%y},{t:%H:%M:%S},{f:.2f}"),
    "gsm-19": "/"
    + GEM.replace("\nID", "\n/ID")
    + "/time nT sq\n"
    + rows("{t:%H%M%S}.0 {f:.2f} 99"),
    "old gsm-19": GEM + "datum  48000.00\n\n" + rows("{t:%H%M%S}.0 {f:.2f} 99"),
    "gsm-19 with colons": GEM + "/= time:time:ID\n" + rows("{t:%H:%M:%S}.0 {f:.2f} 99"),
    "g-856": rows("*   0  {t:%j} {t:%H%M%S} {n:4} {tenths}"),
    "g-856 with a point": rows("  1  {t:%j} {t:%H%M%S} {n:4} {f:.1f}"),
    "iaga": IAGA.format("F") + rows("{t:%Y-%m-%d %H:%M:%S}.000 {t:%j} 1.00 2.00 3.00 {f:.2f}"),
    "iaga vector": IAGA.format("F")
    + rows("{t:%Y-%m-%d %H:%M:%S}.000 {t:%j} 20000.00 0.00 {z:.2f} 88888.00"),
}


def short_survey(hours=0.0):
    """Four lines over a constant field, measured while the base station ran."""
    seconds = 30 + np.arange(600.0)
    survey, line = Survey(), np.arange(600) // 150
    time = np.datetime64(START, "s") + (seconds + 3600 * hours).astype("m8[s]")
    survey.add(line, x=np.arange(600) % 150, y=5.0 * line, value=variation(seconds), year=time)
    return survey


def left_by(base, survey, **options):
    return np.ptp(level_lines(survey, base, lag=0, corrugation=False, **options).points["levelled"])


@pytest.mark.parametrize("form", FILES)
def test_each_form_of_file(tmp_path, form):
    (tmp_path / "base.txt").write_text(FILES[form])
    notes, survey = Notes(), short_survey()
    assert left_by(read_base_station(tmp_path / "base.txt", notes=notes), survey) < 0.11
    assert not notes.warnings and not notes.dropped
    assert not any("base station" in warning for warning in survey.notes.warnings)


def test_a_missing_value_of_an_observatory_and_a_folder_of_files(tmp_path):
    lines = FILES["iaga"].splitlines(keepends=True)
    lines[20] = lines[20].rsplit(" ", 1)[0] + " 99999.00\n"
    (tmp_path / "a.sec").write_text("".join(lines[:40]))
    (tmp_path / "b.sec").write_text("".join(lines[:3] + lines[40:]))
    base = read_base_station(tmp_path)
    assert len(base.times) == len(TIMES) - 1 and left_by(base, short_survey()) < 0.05


@pytest.mark.parametrize("hours", [2, -7, 9.5])
@pytest.mark.parametrize("form", ["day first", "g-856", "time of day"])
def test_the_only_time_zone_that_overlaps_is_taken(tmp_path, form, hours):
    (tmp_path / "base.txt").write_text(FILES[form])
    survey = short_survey(hours)
    assert left_by(read_base_station(tmp_path / "base.txt"), survey) < 0.11
    assert any(f"{hours:+g} h is added" in warning for warning in survey.notes.warnings)


def test_an_unclear_time_zone_is_asked_for():
    seconds = np.arange(-7200, 7200, 10.0)
    base = BaseRecord(np.datetime64(START, "s") + seconds.astype("m8[s]"), variation(seconds))
    with pytest.raises(InputError, match=r"\+4 or \+5 or \+6.* hours.*BASE_OFFSET"):
        left_by(base, short_survey(5))
    assert left_by(base, short_survey(5), base_offset=5) < 0.05


@pytest.mark.parametrize("hours", [0, -2])
def test_the_survey_itself_shows_the_time_zone_of_a_record_that_covers_it_either_way(hours):
    site = Site(1, WALKED)
    table = site.survey(["diurnal"])
    time = MORNING + np.arange(-30_000, 120_000, 10.0)
    # A disturbed day: the variation is four times the usual.
    table["value"] += 3 * site.diurnal(table["time"])
    base = BaseRecord(time + 3600 * hours, 49_000 + 4 * site.diurnal(time))
    found = level_lines(logged(table), base, lag=0, corrugation=False)
    assert np.std(found.points["levelled"] - table["true"]) < 0.2


def stations(visits):
    """Scattered stations a minute apart, of which every so many is the same base point."""
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 2000, (2, 121))
    if visits:
        x[::visits], y[::visits] = 700 + random.normal(0, 0.3, (2, len(x[::visits])))
    seconds, field = 60.0 * np.arange(121), 50 * np.sin(x / 300) * np.cos(y / 400)
    drift, survey = 30 * np.sin(seconds / 3000), Survey()
    time = np.datetime64(START, "s") + seconds.astype("m8[s]")
    survey.add(None, x=x, y=y, value=49_000 + field + drift, year=time)
    return survey, field, BaseRecord(time, 48_000 + drift)


def test_scattered_stations_get_the_diurnal_correction_alone():
    survey, field, base = stations(0)
    found = level_lines(survey, base).points
    assert np.ptp(found["levelled"] - field) < 1e-3
    assert found["correction"] == pytest.approx(found["diurnal_correction"])
    with pytest.raises(InputError, match="no lines to level.*BASE_STATION"):
        level_lines(survey)


@pytest.mark.parametrize("point", [None, (702.0, 699.0)])
def test_visits_to_a_base_point_give_the_drift(point):
    survey, field, _ = stations(10)
    assert np.ptp(level_lines(survey, base_point=point).points["levelled"] - field) < 0.4
    assert any("visited 13 times" in text for text in survey.notes.choices)


def test_a_base_point_that_was_not_visited_is_refused():
    with pytest.raises(InputError, match="needs two visits"):
        level_lines(stations(10)[0], base_point=(5000.0, 0.0))


def test_a_shift_that_would_cover_more_is_named_but_not_made():
    seconds = np.arange(-4000, 200, 10.0)
    base = BaseRecord(np.datetime64(START, "s") + seconds.astype("m8[s]"), variation(seconds))
    survey = short_survey()
    level_lines(survey, base, lag=0, corrugation=False)
    assert any("would cover the whole survey" in text for text in survey.notes.warnings)
