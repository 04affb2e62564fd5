"""Levelling of made-up ground with known line errors, beside GMT's x2sys."""

import os
import subprocess
import tempfile
from pathlib import Path

from harness import verdict  # isort: skip

import numpy as np
from flights import by_line, cruises, dike_along, lagged, line_errors, unexplained, without_ties

from ground import KINDS, Ground
from lodestone.core import executor
from lodestone.core.grids import Engine
from lodestone.core.levelling import level_lines
from scoring import survey_of

CASES = [name for name in KINDS if "rock" in name or "incl" in name or "dipping" in name]
FORMAT = "#ASCII\nx a N 0 1 0 %g\ny a N 0 1 0 %g\nz a N 0 1 0 %g\n"


def x2sys(tracks, values):
    """Levelled by a level and a drift on each line (`x2sys_solve -Ed`)."""
    with tempfile.TemporaryDirectory() as name:
        folder, lines = Path(name), list(by_line(tracks))

        def call(*words):
            environment = {**os.environ, "X2SYS_HOME": name}
            done = subprocess.run(
                ["gmt", *words], cwd=folder, env=environment, capture_output=True, check=True
            )
            return done.stdout.decode()

        (folder / "xyz.fmt").write_text(FORMAT)
        for line, own, _ in lines:
            np.savetxt(
                folder / f"{line}.xyz",
                np.c_[tracks["east"][own], tracks["north"][own], values[own]],
            )
        call("x2sys_init", "T", "-Dxyz", "-Exyz", "-F")
        (folder / "found").write_text(
            call("x2sys_cross", *(f"{line}.xyz" for line, _, _ in lines), "-TT", "-Qe")
        )
        (folder / "list").write_text(call("x2sys_list", "found", "-TT", "-Cz", "-Fndc"))
        terms = {
            row[0]: row[2:]
            for row in map(str.split, call("x2sys_solve", "list", "-TT", "-Cz", "-Ed").splitlines())
        }
    levelled = values.copy()
    for line, own, along in lines:
        level, drift = (float(term.split("*")[0]) for term in terms.get(line, "00"))
        levelled[own] -= level + drift * along
    return levelled


def one_ground(engine, kind, seed):
    def left(tracks, values, geology=0):
        result = level_lines(survey_of(tracks, values + geology), engine=engine)
        return result.points["levelled"] - tracks["anomaly"] - geology, result.lag

    ground = Ground(seed, KINDS[kind])
    tracks, lines, ships = ground.tracks, without_ties(ground.tracks), cruises(seed)
    ships["anomaly"] = ground.anomaly(ships["east"], ships["north"], ships["elevation"])
    ships["anomaly"] += 0.2 * np.random.default_rng(seed).normal(size=len(ships["east"]))
    errors, at_sea = line_errors(tracks, seed), ships["anomaly"] + line_errors(ships, seed)
    alone, lag_alone = left(lines, lagged(lines, 10) + line_errors(lines, seed))
    dike = dike_along(lines, 4100, 150, 200)
    return {
        "before, nT": errors.std(),
        "after": unexplained(tracks, left(tracks, tracks["anomaly"] + errors)[0]),
        "x2sys": unexplained(tracks, x2sys(tracks, tracks["anomaly"] + errors) - tracks["anomaly"]),
        "miss of the lag, m": abs(left(tracks, lagged(tracks, 10) + errors)[1] - 10),
        "change when level": np.sqrt(np.mean(left(tracks, tracks["anomaly"])[0] ** 2)),
        "x2sys's change": unexplained(tracks, x2sys(tracks, tracks["anomaly"]) - tracks["anomaly"]),
        "ships: after": unexplained(ships, left(ships, at_sea)[0]),
        "ships: x2sys": unexplained(ships, x2sys(ships, at_sea) - ships["anomaly"]),
        "no ties: after": unexplained(lines, alone),
        "no ties: miss of the lag": abs(lag_alone - 10),
        "no ties, a dike along the lines: change": left(lines, lines["anomaly"], dike)[0].std(),
    }


with executor.processes() as pool:
    rows = [one_ground(Engine(pool), kind, 401 + number) for number, kind in enumerate(CASES)]
figures = {name: np.array([row[name] for row in rows]) for name in rows[0]}
for name, values in figures.items():
    print(f"{name}: mean {values.mean():.2f}, worst {values.max():.2f}")
verdict("errors left, nT", figures["after"].mean(), at_most=1)
verdict("worst miss of the lag, m", figures["miss of the lag, m"].max(), at_most=2)
verdict("worst change of a level survey, nT", figures["change when level"].max(), at_most=0.3)
