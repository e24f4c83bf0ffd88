"""`Field`, and the blur of a tile or a shrunken copy."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from scipy.interpolate import RegularGridInterpolator

import unblur
from unblur import Blur, Field
from unblur.frontend import blur_overlay

ACROSS, DOWN = np.outer([0, 1, 0], [1, 1, 1]) / 3, np.outer([1, 1, 1], [0, 1, 0]) / 3
TURNING = Field(values=[ACROSS, DOWN], positions=(None, [20, 80]))
places = st.floats(-50, 250)


@st.composite
def fields(draw, shape=()):
    axis = st.lists(st.integers(0, 200), min_size=2, max_size=4, unique=True).map(sorted)
    positions = draw(st.lists(axis, min_size=2, max_size=2))
    rng = np.random.default_rng(draw(st.integers(0, 9)))
    return Field(values=rng.random((*map(len, positions), *shape)), positions=positions)


@given(fields((3, 3)), places, places)
def test_a_field_is_linear_between_its_nodes_and_constant_beyond(field, y, x):
    inside = [np.clip(place, p[0], p[-1]) for place, p in zip((y, x), field.positions, strict=True)]
    assert_allclose(field.at((y, x)), RegularGridInterpolator(field.positions, field.values)([inside])[0])


@given(fields((3, 3)), fields(), st.integers(0, 99), st.integers(0, 99), places, places)
def test_a_tile_sees_the_blur_from_its_own_corner(field, applies, top, left, y, x):
    tile = Blur(field=field, applies=applies).at((slice(top, top + 21), slice(left, left + 10)))
    assert_allclose(tile.psf, field.at((top + 10, left + 4.5)))
    assert_allclose(tile.field.at((y, x)), field.at((y + top, x + left)))
    assert_allclose(tile.applies.at((y, x)), applies.at((y + top, x + left)))


def test_a_shrunken_copy_has_its_nodes_and_its_off_centre_psfs_in_proportion():
    psfs = np.zeros((2, 17, 17))
    psfs[0, 8, 14] = psfs[1, 4, 8] = 1
    applies = Field(values=[0, 1], positions=([0.5, 10.5], None))
    half = Blur(field=Field(values=psfs, positions=(None, [0.5, 100.5])), applies=applies).rescaled(0.5)
    assert_allclose(half.field.positions[1], [0, 50])
    assert_allclose(half.applies.positions[0], [0, 5])
    offsets = [np.subtract(ndimage.center_of_mass(psf), len(psf) // 2) for psf in half.field.values[0]]
    assert_allclose(offsets, [(0, 3), (-2, 0)])


def test_a_plugin_that_replaces_the_psf_is_not_overruled_by_the_field():
    blur = Blur(field=TURNING)
    assert replace(unblur.Estimate(blur=blur), psf=DOWN).blur.field is None
    assert replace(unblur.Estimate(blur=blur), notes=["Kept."]).blur.field is TURNING
    assert unblur.Estimate(psf=DOWN, blur=blur).blur.field is TURNING


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Field(values=[ACROSS, DOWN], positions=(None, [80, 20])), "rising"),
        (lambda: Field(values=[ACROSS, DOWN], positions=[20, 80]), "list of rising"),
        (lambda: Field(values=[ACROSS, DOWN], positions=([20, 80],)), "2 or 3 lists"),
        (lambda: Field(values=[ACROSS, DOWN], positions=(None, [1, 2, 3])), r"shape \(2, 3, 3\)"),
        (lambda: Field(values=[ACROSS, np.ones((5, 5))], positions=(None, [1, 2])), "one size"),
        (lambda: Field(values=[0, np.nan], positions=(None, [1, 2])), "finite"),
        (lambda: Blur(), "`psf` or a `field`"),
        (lambda: Blur(psf=DOWN, applies=np.ones((4, 4))), "must be an unblur.Field"),
        (lambda: Blur(psf=DOWN, applies=Field(values=[0, 2], positions=(None, [1, 2]))), "from 0 to 1"),
        (lambda: Blur(field=TURNING).at((slice(None), slice(5))), "start:stop"),
    ],
)
def test_a_mistake_is_named(make, cause):
    with pytest.raises(unblur.UnblurError, match=cause):
        make()


def test_the_overlay_draws_each_psf_in_its_place_and_tints_what_is_kept():
    assert blur_overlay(Blur(psf=DOWN), (20, 100)) is None
    picture = blur_overlay(Blur(field=TURNING), (20, 100)).picture
    boxes = ndimage.find_objects(ndimage.label(picture[..., 0] > 200)[0])
    (tall, wide), *_, (last_tall, last_wide) = (
        picture[box].shape[:2] for box in sorted(boxes, key=lambda box: box[1].start)
    )
    assert (wide / tall, last_tall / last_wide) == pytest.approx((3, 3), rel=0.1)
    kept = blur_overlay(Blur(psf=DOWN, applies=Field(values=[0, 1], positions=([9, 10], None))), (20, 100))
    assert_array_equal(kept.picture[[0, -1], 0, 3] > 0, [True, False])
