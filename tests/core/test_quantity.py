"""The record of what values are: its text, and how each filter changes it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lodestone.core.errors import InputError
from lodestone.core.euler import deconvolve_grid
from lodestone.core.grid import Frame, Grid
from lodestone.core.grids import Prepared
from lodestone.core.physics import Quantity
from oracles import cell_centres, simple_body

LENGTHS = st.none() | st.integers(1, 10**6).map(lambda n: n / 8)


@given(st.sampled_from(["down", "east", "along"]), st.integers(0, 8), LENGTHS, LENGTHS, LENGTHS)
def test_a_record_comes_back_from_its_text(direction, order, height, shortest, longest):
    one = Quantity().differentiated(direction, order / 4).continued(-(height or 0))
    one = one.band_limited(shortest, longest).reduced_to_pole()
    assert Quantity.from_text(one.to_text()) == one


def test_the_stored_form_is_fixed_and_later_keys_are_passed_over():
    second = Quantity().differentiated("down").differentiated("east").continued(50)
    assert second.to_text() == "total field; unit nT/m^2; down 1; east 1; height 50"
    assert Quantity.from_text(f"{second.to_text()}; colour red") == second


@pytest.mark.parametrize("text", ["", "12 boxes", "total field", "a; unit m; down nan"])
def test_other_text_is_no_record(text):
    assert Quantity.from_text(text) is None


def test_the_library_heeds_the_quantity_of_a_grid():
    east, north = cell_centres(96, 96, 25.0)
    frame = Frame((96, 96), (0, 25, 0, 2400, 0, -25))
    raised = simple_body(3, east - 1200, north - 1200, 150 + 80)
    found = deconvolve_grid(Prepared(Grid(raised, frame, Quantity().continued(80))))
    assert found["depth"] == pytest.approx([150], rel=0.03)
    with pytest.raises(InputError, match="holds the tilt angle"):
        deconvolve_grid(Prepared(Grid(np.tanh(raised), frame, Quantity("tilt angle", "degrees"))))
