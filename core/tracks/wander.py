"""What a receiver's wander does to shallow depths."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, robust_sigma
from ..notes import Notes
from ..profile import Profile

#: Positions are taken to err by at most so much (m) from one flank of an anomaly to the other.
LARGEST = 1.0
#: A share of the depth that is worth a warning.
NOTABLE = 0.04


def depth_doubt(profile: Profile, depths: Array, notes: Notes) -> Array:
    """One sigma (m). Positions that wander stretch and squeeze a line, and depths with it. A walker
    changes pace and swerves too, but wander does both alike, so the lesser of the two counts."""
    if profile.offset is None or len(profile) < 20:
        return 0 * depths
    spans = np.clip(np.rint(depths / profile.spacing), 1, len(profile) // 4).astype(int)
    shares = {}
    for span in set(spans.tolist()):
        along, aside = (a[span:] - a[:-span] for a in (profile.distance, profile.offset))
        shares[span] = min(robust_sigma(along), robust_sigma(aside), LARGEST) / np.median(along)
    share = np.array([shares[span] for span in spans.tolist()])
    if np.any(share > NOTABLE):
        notes.warn(
            "The positions wander enough to stretch shallow anomalies. The errors and grades allow "
            "for that, but not for the false sources that position errors may add beside real ones."
        )
    return depths * share
