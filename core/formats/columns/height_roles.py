"""Identification of a table's height and depth columns.

A clearance is the sensor's height above the ground or the seabed.
"""

from __future__ import annotations

import numpy as np

from .names import rank
from .preview import Preview, known_median
from .units import FIELD, LENGTH, without_unit
from .words import mentions

_ABOVE_GROUND = (
    r"m?agl|hag|rad|radar\w*|r(ad)?alt|lalt|laser\w*|lidar\w*|altimeter|clearance|rel|relative"
    r"|(above|over|off) (the )?(ground|terrain|sea ?bed|sea ?floor|bottom|take ?off|surface)"
)
_ABOVE_SEA = r"m?a?m?sl|sea level|gps|gnss|ort\w*|ell|ellips\w*|geoid|ahd|baro\w*"
_GROUND = r"dem|dtm|terrain model|ground (elev\w*|level)|topo\w*"
_TOWED = r"(tow ?)?fish|tow|layback|leak|signal strength|cable"
#: The greatest altitude of a towfish above the seabed, which is about its altimeter's range, and
#: its greatest depth unless the column is named as the sensor's. Both are in metres.
HIGHEST, DEEPEST = 100.0, 300.0
#: The geoid lies within this many metres of the ellipsoid everywhere.
GEOID = 110.0


def names_clearance(name: str) -> bool:
    """Return whether a column's name alone says that it is a height above the ground or seabed."""
    above = mentions(name, _ABOVE_GROUND) and not mentions(name, _ABOVE_SEA)
    return above and rank("clearance", name) is not None


class HeightRoles:
    """Assigns the height and depth columns to their roles.

    `columns` gives the column, or "", for elevation, water_depth, sensor_depth, clearance and
    ground.
    """

    def __init__(self, preview: Preview) -> None:
        self._preview = preview
        described = preview.candidates(
            "elevation", lambda n: preview.header_has(n, _GROUND) > preview.header_has(n, "above")
        )
        own = self.columns = {
            "ground": preview.first("ground") or next(iter(described), ""),
            "sensor_depth": preview.first("sensor_depth"),
            "clearance": preview.first("clearance", self.is_clearance),
        }
        self._heights, self._depths = self._usable("elevation"), self._usable("water_depth")
        given = preview.given.get("elevation", "")
        if (
            mentions(given, "s?dep(th)?")
            and not preview.column(given).derived
            and self.size(given) > 0
        ):
            self._preview.warn(f"{given} is a depth, so its sign is changed.")
            own["sensor_depth"], given = preview.given.pop("elevation"), ""
        if not given:
            self._find_sensor_depth()
            self._find_clearance()
        elif "elevation" in preview.assumed and "clearance" not in preview.given:
            self._compare(given, [name for name in self._heights if rank("elevation", name) == 0])
        own.update(
            {r: preview.given[r] for r in ("water_depth", "elevation") if r in preview.given}
        )
        if "water_depth" not in own:
            own["water_depth"] = preview.only("water_depth", self._depths)
        if "elevation" not in own:
            own["elevation"] = self._choose_elevation()

    def size(self, name: str) -> float:
        """Return a column's median, in metres."""
        unit = self._preview.unit(name)
        scale = self._preview.options.height_unit or (unit.scale if unit.kind == LENGTH else 1)
        return known_median(self._preview.numbers(name)) * scale

    def is_clearance(self, name: str) -> bool:
        return self._preview.header_has(name, _ABOVE_GROUND) and not self._preview.header_has(
            name, _ABOVE_SEA
        )

    def _usable(self, role: str) -> list[str]:
        preview = self._preview

        def fits(name: str) -> bool:
            other = name == self.columns["ground"] or (
                role == "elevation" and self.is_clearance(name)
            )
            other |= preview.unit(name).kind == FIELD or abs(self.size(name)) > 15_000
            return not other and (preview.has_numbers(name) or preview.is_empty(name))

        found = preview.candidates(role, fits)
        return preview.prefer_filled(found)

    def _altitude(self) -> str:
        """Return an altitude column that does not state its reference level, or ""."""
        preview = self._preview
        plain = (
            n
            for n in self._heights
            if preview.header_has(n, "alt|altitude") > preview.header_has(n, _ABOVE_SEA)
        )
        return "" if "clearance" in preview.given else next(plain, "")

    def _seabed(self) -> float:
        """Return the greatest of the depth columns' medians, in metres."""
        names = filter(None, [*self._depths, self._preview.given.get("water_depth")])
        return float(np.nan_to_num([0, *(abs(self.size(name)) for name in names)]).max())

    def _find_sensor_depth(self) -> None:
        """Decide whether a column called only "depth" is that of a towfish.

        It is if another depth is greater, or if the table has a low altitude or a column about
        towing.
        """
        preview, own = self._preview, self.columns
        depth = next((n for n in self._depths if without_unit(n) in ("depth", "depth 1")), "")
        if not depth or own["sensor_depth"] or "sensor_depth" in preview.given:
            return
        low, size = self._altitude() if self._heights else own["clearance"], abs(self.size(depth))
        flying = bool(low) and 0 < self.size(low) <= HIGHEST
        towed = any(preview.header_has(name, _TOWED) for name in preview.sample)
        sure = self._seabed() > 1.1 * size + 1 or (towed and flying)
        if sure or ((towed or flying) and size <= DEEPEST):
            own["sensor_depth"] = depth
            self._depths.remove(depth)
            if not sure:
                self._preview.warn(
                    f"{depth} is taken as a towfish's{f', and {low} as its altitude' * flying}. "
                    f"If it is the water's, name it as {preview.parameter('water_depth')}."
                )
        elif (
            flying or (size <= DEEPEST and not self._heights)
        ) and "water_depth" not in preview.given:
            self._preview.warn(
                f"{depth} is taken as the water depth. If it is the sensor's, name it as "
                f"{preview.parameter('sensor_depth')}."
            )

    def _find_clearance(self) -> None:
        """Take a height as a clearance if it is a towfish's, or would lie underground."""
        preview, own, heights, name = self._preview, self.columns, self._heights, self._altitude()
        if own["sensor_depth"]:  # any other height is the ship's
            own["clearance"] = own["clearance"] or name
            heights[:] = [n for n in heights if self.size(n) < 0 and rank("elevation", n) == 0]
        elif name and preview.header_has(name, _TOWED):
            own["clearance"] = heights.pop(heights.index(name))
        elif own["ground"] and len(heights) == 1:
            if 0 < self.size(heights[0]) < self.size(own["ground"]) - 30:
                own["clearance"] = own["clearance"] or heights[0]
                heights.clear()
        elif name and 0 < self.size(name) <= min(HIGHEST, self._seabed()):
            self._preview.warn(
                f"{name} is taken as above the sea. If it is above the seabed, name it as "
                f"{preview.parameter('clearance')}."
            )

    def _choose_elevation(self) -> str:
        """Choose the elevation by its name, or as the higher of two vaguely named heights."""
        preview = self._preview
        name = preview.only("elevation", self._heights)
        others = [
            n for n in self._heights if name and not preview.header_has(n, r"ell|ellips\w*|hae|wgs")
        ]
        if (
            others
            and rank("elevation", name) in (2, 3)
            and not preview.header_has(name, _ABOVE_SEA)
        ):
            other = max(others, key=self.size)
            rise = self.size(other) - self.size(name)
            if rise > max(
                1, 0 if self._ground_between(name, other) else min(GEOID, self.size(name))
            ):
                name = other
        self._compare(name, others)
        return name

    def _ground_between(self, one: str, other: str) -> bool:
        """Return whether two heights differ by the ground's elevation, within 5 m."""
        preview, ground = self._preview, self.columns["ground"]
        apart = np.abs(preview.numbers(one) - preview.numbers(other))
        return bool(ground) and known_median(np.abs(apart - preview.numbers(ground))) < 5

    def _compare(self, name: str, others: list[str]) -> None:
        """Warn of any other height that differs from the chosen one without explanation."""
        for other in others:
            apart = abs(self.size(other) - self.size(name))
            if apart > 1 and not self._ground_between(name, other):
                self._preview.warn(
                    f"{name} is taken as the sensor's elevation, and {other} differs from it by "
                    f"{apart:,.0f} m. Name the right one as {self._preview.parameter('elevation')}."
                )
