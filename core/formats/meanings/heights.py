"""The sensor's elevation and the water depth, from whichever heights and depths a table has."""

from __future__ import annotations

import numpy as np

from ...arrays import Table, length
from .names import rank
from .sheet import Sheet, middle
from .units import FIELD, LENGTH, Unit, without_unit
from .words import mentions

ROLES = ("elevation", "water_depth", "sensor_depth", "clearance", "ground")
_ABOVE_GROUND = (
    r"m?agl|hag|rad|radar\w*|r(ad)?alt|lalt|laser\w*|lidar\w*|altimeter|clearance|rel|relative"
    r"|(above|over|off) (the )?(ground|terrain|sea ?bed|sea ?floor|bottom|take ?off|surface)"
)
_ABOVE_SEA = r"m?a?m?sl|sea level|gps|gnss|ort\w*|ellips\w*|geoid|ahd|baro\w*"
_TOWED = r"(tow ?)?fish|tow|layback|leak|signal strength|cable"
#: The highest that a towfish flies, and the deepest that one runs unless it is named (m).
TOWFISH = (100.0, 300.0)
#: A height above the ellipsoid differs from one above the sea by at most so much (m).
GEOID = 110.0


class Heights:
    """A clearance is the sensor's height above the ground or the seabed."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        own = self._columns = {
            "ground": sheet.first("ground")
            or next(iter(sheet.candidates("elevation", self._is_ground)), ""),
            "sensor_depth": sheet.first("sensor_depth"),
            "clearance": sheet.first("clearance", self._is_clearance),
        }
        heights, depths = self._usable("elevation"), self._usable("water_depth")
        given = sheet.given.get("elevation")
        if (
            given
            and not sheet.column(given).derived
            and mentions(given, "s?dep(th)?")
            and self._size(given) > 0
        ):
            sheet.notes.warn(f"{sheet.name}: {given} is a depth, so its sign is changed.")
            own["sensor_depth"] = sheet.given.pop("elevation")
        if not sheet.given.get("elevation"):
            self._find_towfish(heights, depths)
            self._find_clearance(heights)
        elif "elevation" in sheet.assumed:
            self._compare(
                sheet.given["elevation"], [n for n in heights if rank("elevation", n) == 0]
            )
        for role, choose in (
            ("water_depth", lambda: sheet.only("water_depth", depths)),
            ("elevation", lambda: self._highest(heights)),
        ):
            own[role] = sheet.given[role] if role in sheet.given else choose()
        self._scales: dict[str, float] = {}
        for role in self._needed():
            self._settle(role)

    def _usable(self, role: str) -> list[str]:
        sheet = self._sheet

        def fits(name: str) -> bool:
            is_length = sheet.unit(name).kind != FIELD and not abs(self._size(name)) > 15_000
            return is_length and (sheet.has_numbers(name) or sheet.is_empty(name))

        found = sheet.candidates(role, fits)
        found = [name for name in found if role != "elevation" or not self._is_clearance(name)]
        found = [name for name in found if name != self._columns["ground"]]
        return [name for name in found if not sheet.is_empty(name)] or found

    def _size(self, name: str) -> float:
        unit = self._sheet.unit(name)
        scale = self._sheet.options.height_unit or (unit.scale if unit.kind == LENGTH else 1)
        return middle(self._sheet.numbers(name)) * scale

    def _is_ground(self, name: str) -> bool:
        own = self._sheet.says(name, r"dem|dtm|terrain model|ground (elev\w*|level)|topo\w*")
        return own and not self._sheet.says(name, "above")

    def _is_clearance(self, name: str) -> bool:
        return self._sheet.says(name, _ABOVE_GROUND) and not self._sheet.says(name, _ABOVE_SEA)

    def _find_towfish(self, heights: list[str], depths: list[str]) -> None:
        """A plain depth and altitude are a towfish's. Those found are taken out of the lists."""
        sheet, own = self._sheet, self._columns
        depth = next((name for name in depths if without_unit(name) in ("depth", "depth 1")), "")
        plain = [
            n for n in heights if sheet.says(n, "alt|altitude") and not sheet.says(n, _ABOVE_SEA)
        ]
        altitude = plain[0] if plain and "clearance" not in sheet.given else ""
        seabed = [*depths, *filter(None, [sheet.given.get("water_depth")])]
        towed = any(sheet.says(name, _TOWED) for name in sheet.sample)
        if depth and not own["sensor_depth"] and "sensor_depth" not in sheet.given:
            low = altitude or (own["clearance"] if not heights else "")
            flying = bool(low) and 0 < self._size(low) <= TOWFISH[0]
            deeper = any(abs(self._size(name)) > abs(self._size(depth)) for name in seabed)
            shallow = abs(self._size(depth)) <= TOWFISH[1]
            if deeper or (towed and (shallow or flying)) or (flying and shallow):
                own["sensor_depth"] = depth
                depths.remove(depth)
            if own["sensor_depth"] and not (towed or deeper):
                sheet.notes.warn(
                    f"{sheet.name}: {depth} and {low} are taken as a towfish's, below the surface "
                    f"and above the seabed. If they are not, name {sheet.parameter('elevation')} "
                    f"and {sheet.parameter('water_depth')}."
                )
            elif (
                not own["sensor_depth"]
                and (flying or (shallow and not heights))
                and "water_depth" not in sheet.given
            ):
                sheet.notes.warn(
                    f"{sheet.name}: {depth} is taken as the water depth. If it is the sensor's, "
                    f"name it as {sheet.parameter('sensor_depth')}."
                )
        if own["sensor_depth"]:  # any other height is the ship's
            own["clearance"] = own["clearance"] or altitude
            heights[:] = [n for n in heights if self._size(n) < 0 and rank("elevation", n) == 0]
        elif altitude and sheet.says(altitude, _TOWED):
            own["clearance"] = altitude
            heights.remove(altitude)
        elif (
            altitude
            and seabed
            and not depth
            and 0 < self._size(altitude) <= min(TOWFISH[0], abs(self._size(seabed[0])))
        ):
            sheet.notes.warn(
                f"{sheet.name}: {altitude} is taken as above the sea. If it is above the seabed, "
                f"name it as {sheet.parameter('clearance')}."
            )

    def _find_clearance(self, heights: list[str]) -> None:
        """A height that is less than the ground's is above that."""
        own = self._columns
        for name in list(heights) if own["ground"] else ():
            if 0 < self._size(name) < self._size(own["ground"]) - 30 and len(heights) == 1:
                own["clearance"] = own["clearance"] or name
                heights.remove(name)

    def _highest(self, heights: list[str]) -> str:
        """The surest; but of two plain ones that differ much, the lower is a clearance."""
        sheet = self._sheet
        name = sheet.only("elevation", heights)
        others = [n for n in heights if name and not sheet.says(n, r"ellips\w*|hae|wgs")]
        if others and rank("elevation", name) in (2, 3) and not sheet.says(name, _ABOVE_SEA):
            other = max(others, key=self._size)
            rise = self._size(other) - self._size(name)
            if rise > 1 and (
                self._ground_between(name, other) or rise > min(GEOID, self._size(name))
            ):
                name = other
        self._compare(name, others)
        return name

    def _ground_between(self, one: str, other: str) -> bool:
        sheet, ground = self._sheet, self._columns["ground"]
        apart = np.abs(sheet.numbers(one) - sheet.numbers(other))
        return bool(ground) and middle(np.abs(apart - sheet.numbers(ground))) < 5

    def _compare(self, name: str, others: list[str]) -> None:
        for other in others:
            apart = abs(self._size(other) - self._size(name))
            if apart > 1 and not self._ground_between(name, other):
                self._sheet.notes.warn(
                    f"{self._sheet.name}: {name} is taken as the sensor's elevation, and {other} "
                    f"differs from it by {apart:,.0f} m. Name the right one as "
                    f"{self._sheet.parameter('elevation')}."
                )

    def _needed(self) -> list[str]:
        """The roles that give the two results, unless one is said to be none."""
        has = {role for role, name in self._columns.items() if name}
        ways = {
            "elevation": [{"sensor_depth"}, {"clearance", "ground"}, {"clearance", "water_depth"}],
            "water_depth": [{"sensor_depth", "clearance"}],
        }
        self._ways = {
            result: next((way for way in ({result}, *others) if way <= has), set())
            for result, others in ways.items()
            if self._sheet.given.get(result) != ""
        }
        return [role for role in ROLES if any(role in way for way in self._ways.values())]

    def _settle(self, role: str) -> None:
        sheet, name = self._sheet, self._columns[role]
        remedy = (
            f"Set {sheet.parameter('HEIGHT_UNIT')}, or another {sheet.parameter(role)} or none."
        )
        scale = sheet.options.height_unit
        unit = (
            Unit(f"{scale:g} m each", LENGTH, scale)
            if scale
            else sheet.unit_as(name, (LENGTH,), remedy)
        )
        if unit is None:
            self._ways = {result: way for result, way in self._ways.items() if role not in way}
            return
        if role == "elevation" and self._is_clearance(name):
            sheet.notes.warn(
                f"{sheet.name}: {name} seems to be a height above the ground, and is taken as one "
                "above sea level. Over hills that gives wrong depths."
            )
        if len(name) == 10 and name.endswith(("_", "_f")) and not scale:
            sheet.notes.warn(f"{sheet.name}: {name} is taken as metres, but its unit was cut off.")
        upward = role == "sensor_depth" and self._size(name) < 0
        self._scales[role] = -unit.scale if upward else unit.scale
        sheet.take(role, name, how=unit.text or "m")

    def gives(self, result: str) -> bool:
        return bool(self._ways.get(result))

    def lack(self) -> str:
        """Why there is no elevation, to follow a sentence that says so."""
        name = self._columns["clearance"]
        return f" {name} is above the ground, whose own elevation is not given." if name else ""

    def read(self, table: Table) -> Table:
        """`elevation` and `water_depth` in metres; NaN where there is none."""
        sheet, found = self._sheet, {}
        for result in ("elevation", "water_depth"):
            way = self._ways.get(result, set())
            if way == {result} and self._scales[result] == 1:
                found[result] = sheet.read(table, self._columns[result])
                continue
            found[result] = np.full(length(table), 0.0 if way else np.nan)
            for role in way:
                values = sheet.measure(table, self._columns[role], self._scales[role])
                if role == "clearance":  # an altimeter that has lost the bottom logs zero
                    values[values <= 0] = np.nan
                if role == "water_depth" != result:
                    values = np.abs(values)
                found[result] += -values if "depth" in role and result == "elevation" else values
        return found
