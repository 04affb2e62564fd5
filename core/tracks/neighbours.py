"""A survey's profiles, with a search for those that run beside each one."""

from __future__ import annotations

import pickle  # nosec B403
import tempfile
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..physics import Quantity
from ..profile import Profile

_CALIBRATED = CALIBRATION["tracks"]

#: Which of the lines on each side are neighbours, counted from the nearest. Deep sources need the
#: distant lines, and skipping some limits the work.
RANKS = (0, 1, 3, 7)
#: Neighbours are sought at this many places along a line, which finds those beside only part of it.
STATIONS = 12


class Lines:
    """A survey's profiles in a temporary file, to be read in any order and any number of times.

    Its `quantity` is the one that the first profile records, or else the total field.
    """

    def __init__(self, profiles: Iterable[Profile]) -> None:
        if hasattr(profiles, "profiles"):
            raise InputError("Give the survey's profiles(), not the survey itself.")
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._starts, self._ends, self.count = [], [], 0
        for profile in profiles:
            self._starts.append(self._file.tell())
            pickle.dump(profile, self._file, pickle.HIGHEST_PROTOCOL)
            self._ends.append(_ends(profile))
            self.count += len(profile)
        if not self.count:
            self.close()
            raise InputError("The survey is empty: there are no profiles.")
        self.quantity = self[0].quantity or Quantity()

    def close(self) -> None:
        self._file.close()

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, index: int) -> Profile:
        self._file.seek(self._starts[index])
        return pickle.load(self._file)  # nosec B301

    def __iter__(self) -> Iterator[Profile]:
        return map(self.__getitem__, range(len(self)))

    @cached_property
    def _chords(self) -> Array:
        return np.array(self._ends)

    def neighbours(self, index: int) -> list[Profile]:
        """The lines that run beside some part of this one."""
        return [self[other] for other in self._beside(index)[0]]

    def line_spacing(self, index: int) -> float:
        """The usual distance to the nearest line beside this one, in metres; infinite if none."""
        return self._beside(index)[1]

    def _beside(self, index: int) -> tuple[list[int], float]:
        first, last, up = self._chords[index]
        length = np.linalg.norm(last - first)
        if not length > 0:
            return [], np.inf
        ahead = (last - first) / length
        ends = self._chords[:, :2] - first
        along, aside = ends @ ahead, ends @ np.cross(ahead, up)
        run, drift = along[:, 1] - along[:, 0], aside[:, 1] - aside[:, 0]
        parallel = np.abs(drift) < np.tan(np.radians(_CALIBRATED.neighbour_angle)) * np.abs(run)
        parallel &= self._chords[:, 2] @ up > 0.9
        parallel[index] = False
        others, chosen, gaps = np.flatnonzero(parallel), set(), []
        for station in length * (np.arange(STATIONS) + 0.5) / STATIONS:
            fraction = (station - along[others, 0]) / run[others]
            offset = aside[others, 0] + fraction * drift[others]
            for side in (offset < 0, offset >= 0):
                beside = side & (fraction > 0) & (fraction < 1) & (np.abs(offset) < length)
                nearest = others[beside][np.argsort(np.abs(offset[beside]))]
                chosen.update(nearest[[rank for rank in RANKS if rank < len(nearest)]].tolist())
            gaps.append(np.abs(offset[(fraction > 0) & (fraction < 1)]).min(initial=np.inf))
        return sorted(chosen), float(np.sort(gaps)[STATIONS // 2])


def _ends(profile: Profile) -> Array:
    """The Cartesian ends of a profile and the upward unit vector, or NaN without a baseline."""
    if profile.baseline is None:
        return np.full((3, 3), np.nan)
    surface = profile.baseline.surface
    ends = surface.cartesian(*profile.on_track(profile.distance[[0, -1]]))
    up = np.array([0.0, 0.0, 1.0]) if surface.planar else ends.sum(axis=0)
    return np.vstack([ends, up / np.linalg.norm(up)])


def seen_from(own: Profile, other: Profile) -> tuple[Array, Array]:
    """The distance and offset of another profile's samples on the baseline of this one."""
    some = np.unique(np.linspace(0, len(other) - 1, len(other) // 12 + 2).round().astype(int))
    along, offset = own.placed().project(*other.on_track(other.distance[some]))
    return tuple(np.interp(other.distance, other.distance[some], a) for a in (along, offset))
