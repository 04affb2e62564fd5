import numpy as np
import pytest

from lodestone.core.figures.canvas import draw_along, panels, section_png
from lodestone.core.geodesy import Surface
from lodestone.core.profile import Profile
from lodestone.core.tracks import Baseline


@pytest.mark.parametrize(
    ("heading", "ends", "turned"),
    [
        (90, "W E", False),
        (270, "W E", True),
        (180, "S N", True),
        (5, "S N", False),
        (225, "SW NE", True),
    ],
)
def test_sections_run_west_to_east_or_south_to_north(heading, ends, turned):
    x = np.arange(0, 1000, 10.0)
    profile = Profile(x, np.sin(x), baseline=Baseline.heading(Surface(), 0, 0, heading))
    figure, axes = panels(1, 1)
    draw_along(axes[0], profile, profile.value)
    assert section_png(figure, profile).startswith(b"\x89PNG")
    assert [text.get_text() for text in axes[0].texts] == ends.split()
    assert [panel.xaxis_inverted() for panel in axes] == [turned] * 2
