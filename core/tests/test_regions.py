import os

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from unblur.numerics.regions import busiest_regions
from unblur.numerics.threads import CORES


def test_texture_beats_a_light_and_noise():
    rng = np.random.default_rng(0)
    image = rng.normal(0, 0.05, (400, 600))
    image[40:48, 40:48] = 50
    image[250:378, 400:528] += np.kron(rng.random((16, 16)), np.ones((8, 8)))
    ((rows, columns),) = busiest_regions(image, (128, 128))
    assert abs(rows.start - 250) <= 8
    assert abs(columns.start - 400) <= 8


@given(
    st.lists(st.tuples(st.integers(1, 90), st.integers(1, 100)), min_size=2, max_size=3), st.integers(1, 4)
)
def test_regions_fit_and_do_not_overlap(sides, count):
    shape, asked = np.transpose(sides)
    image, covered = np.random.default_rng(0).random(shape), np.zeros(shape)
    regions = busiest_regions(image, asked, count)
    assert 1 <= len(regions) <= count
    for region in regions:
        assert image[region].shape == tuple(np.minimum(shape, asked))
        covered[region] += 1
    assert covered.max() == 1


def test_the_cores_are_some_of_the_machines():
    assert 1 <= CORES <= os.cpu_count()
