"""The tiler, and dask arrays: lazy, and tiled without seams."""

import dask.array
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal

import unblur
from unblur import psf_models
from unblur._known_psf import blocks
from unblur._pipeline import survey
from unblur.metrics import psnr
from unblur.numerics import tiles
from unblur.numerics.psf import with_shape

# So little that the tiles are as small as they may be.
TINY_MEMORY = 1


@pytest.fixture(autouse=True)
def sample_as_small_as_a_tile(monkeypatch):
    monkeypatch.setattr(survey, "_LEAST_SAMPLE_BYTES", 0)


@pytest.fixture(scope="module")
def photo():
    psf = psf_models.shake(13, 3)
    scene = np.pad(unblur.samples.load("camera"), [(0, 144), (0, 256)], "symmetric")
    blurred = signal.fftconvolve(scene, psf, "valid")
    return (blurred + np.random.default_rng(0).normal(0, 1, blurred.shape)).astype(np.float32), psf


@given(
    sizes=st.lists(st.tuples(st.integers(1, 60), st.integers(0, 9)), min_size=2, max_size=3),
    pixels=st.integers(200, 5000),
)
def test_the_cores_of_the_tiles_cover_each_pixel_once(sizes, pixels):
    shape, margins = zip(*sizes, strict=True)
    covered = np.zeros(shape, int)
    tiling = tiles.fit(shape, pixels, margins)
    for tile in tiling:
        assert tile.read(covered).size <= tiling.padded_pixels
        covered[tile.core] += 1
    assert (covered == 1).all()


@settings(max_examples=100)
@given(
    axes=st.lists(
        st.tuples(st.integers(1, 30), st.integers(3, 20), st.integers(0, 9)), min_size=1, max_size=2
    ),
    fade=st.integers(0, 12),
    mirrored=st.booleans(),
)
def test_the_tiles_of_an_image_blend_into_it_as_a_whole_and_core_by_core(axes, fade, mirrored):
    tiling = tiles.Tiling(*zip(*axes, strict=True), fade=fade, mirrored=mirrored)
    image = np.random.default_rng(0).random((2, *tiling.shape))
    whole = np.zeros_like(image)
    for tile in tiling:
        tile.add(whole, tile.read(image))
        if not mirrored:
            core = np.zeros_like(image[:, *tile.core])
            for other in tile.neighbours():
                other.add(core, other.read(image), tile.core)
            np.testing.assert_allclose(core, image[:, *tile.core])
    np.testing.assert_allclose(whole, image)


def test_tiles_fade_into_each_other_and_the_outer_margin_has_no_weight():
    left, right = tiles.split((1, 200), core=128, margin=40)
    assert (left.padded[1], right.padded[1]) == (slice(0, 140), slice(60, 200))
    share = np.zeros((1, 200))
    right.add(share, np.ones((1, 140)))
    assert (share[0, :84] == 0).all()
    assert (share[0, 116:] == 1).all()
    # A raised cosine over 32 pixels is no steeper than this.
    assert 0 < np.diff(share[0, 83:117]).min() < np.diff(share).max() <= np.pi / 2 / 32


class Halves(unblur.Blur):
    """A shake across in the left 320 columns, and one down in the rest."""

    def at(self, region):
        is_left = region[1].start + region[1].stop < 640
        return unblur.Blur(psf=self.psf if is_left else self.psf.T)


@pytest.mark.parametrize("is_lazy", [False, True])
def test_each_tile_is_restored_with_its_own_psf(monkeypatch, is_lazy):
    sharp = np.pad(unblur.samples.load("camera")[:160], [(0, 0), (0, 384)], "symmetric").astype(np.float32)
    # Each tile sees a margin of its neighbour, which either PSF must explain.
    sharp[:, 245:395] = 100
    across = with_shape(psf_models.motion(9, 0), (11, 11))
    blurred = np.hstack(
        [ndimage.convolve(sharp, across)[:, :320], ndimage.convolve(sharp, across.T)[:, 320:]]
    )
    monkeypatch.setattr(blocks, "_BLOCK_PIXELS", 160 * (640 if is_lazy else 320))
    image = dask.array.from_array(blurred) if is_lazy else blurred
    levels = {"noise": 1, "misfit": 0, "max_memory": TINY_MEMORY}
    own, one = (
        np.asarray(unblur.deconvolve(image, psf=psf, **levels).image) for psf in (Halves(psf=across), across)
    )
    left, right = np.s_[:, :280], np.s_[:, 360:]
    for half in (left, right):
        assert psnr(own[half], sharp[half]) > psnr(blurred[half], sharp[half]) + 5
    assert psnr(one[right], sharp[right]) < psnr(blurred[right], sharp[right])


def test_lazy_tiles_with_different_psfs_fade_into_each_other(make_method):
    def show_the_psf(observation, options):
        yield unblur.Step(done=1)
        return unblur.Estimate(image=np.full_like(observation.planes, observation.psf[0, 1] > 0))

    method = make_method(show_the_psf, takes=unblur.Takes(psf="required", tiles=True))
    image = dask.array.from_array(np.eye(160, 640) + np.eye(160, 640, 400))
    blur = Halves(psf=np.array([[0, 0, 0], [1, 1, 1], [0, 0, 0]]))
    row = unblur.deconvolve(image, psf=blur, method=method, max_memory=TINY_MEMORY).image[0].compute()
    assert (row[0], row[-1]) == (0, 1)
    assert np.abs(np.diff(row)).max() < 0.05


@pytest.mark.parametrize("method", ["tv", "wiener", "richardson-lucy"])
def test_tiled_and_whole_photos_agree(photo, method):
    blurred, psf = photo
    tiled = unblur.deconvolve(
        dask.array.from_array(blurred, 100), psf=psf, method=method, max_memory=TINY_MEMORY
    )
    assert tiled.image.npartitions > 3
    assert psnr(tiled.image.compute(), unblur.deconvolve(blurred, psf=psf, method=method).image) > 50


def test_tiled_and_whole_stacks_agree():
    rng = np.random.default_rng(0)
    beads = (rng.random((16, 100, 120)) < 2e-3) * 20_000.0
    blurred = rng.poisson(ndimage.gaussian_filter(beads, 1.2) + 20).astype(np.uint16)
    keywords = {"psf": "gaussian:1.2", "axes": "ZYX"}
    tiled = unblur.deconvolve(dask.array.from_array(blurred, 50), max_memory=TINY_MEMORY, **keywords)
    assert tiled.image.npartitions > 3
    assert psnr(tiled.image.compute(), unblur.deconvolve(blurred, **keywords).image) > 50


def test_the_psf_is_estimated_once_where_the_edges_are_and_tiles_wait_to_be_read(make_method, photo):
    blurred, psf = photo
    scene = np.full((600, 900), 100, np.float32)
    scene[-300:, -300:] = blurred[:300, 100:400]
    looked_at, restored = [], []

    def find(observation, options):
        looked_at.append(observation.grey)
        yield unblur.Step(done=1)
        return unblur.Estimate(psf=psf)

    def restore(observation, options):
        restored.append(observation.gain)
        yield unblur.Step(done=1)
        return unblur.Estimate(image=2 * observation.planes)

    restorer = make_method(restore, name="doubler", takes=unblur.Takes(psf="required", tiles=True))
    result = unblur.deconvolve(
        dask.array.from_array(scene, 128), method=make_method(find), restorer=restorer, max_memory=TINY_MEMORY
    )
    assert isinstance(result.image, dask.array.Array)
    assert len(restored) == 1
    np.testing.assert_allclose(result.image[-200:, -200:].compute(), 2 * scene[-200:, -200:], rtol=1e-6)
    assert len(looked_at) == 1
    assert looked_at[0].std() > 0.1
    assert set(restored) == {scene.max()}


def test_a_lazy_series_in_colour_with_missing_pixels_equals_the_eager_one(shaken):
    series = np.stack([np.dstack([shaken.blurred * k, shaken.blurred, shaken.blurred]) for k in (1, 0.5)])
    series[1, 5, 5] = np.nan
    keywords = {"axes": "TYXS", "psf": shaken.psf, "method": "wiener"}
    delayed = unblur.deconvolve(dask.array.from_array(series, (1, 64, 64, 1)), **keywords)
    eager = unblur.deconvolve(series, **keywords)
    np.testing.assert_array_equal(delayed.image.compute(), eager.image)
    assert delayed.notes == eager.notes


def test_a_restorer_that_cannot_tile_is_refused(make_method, photo):
    def restore(observation, options):
        yield unblur.Step(done=1)
        return unblur.Estimate(image=observation.planes)

    method = make_method(restore, takes=unblur.Takes(psf="required"))
    with pytest.raises(unblur.UnblurError, match="cannot work tile by tile"):
        unblur.deconvolve(
            dask.array.from_array(photo[0]), psf=photo[1], method=method, max_memory=TINY_MEMORY
        )


@pytest.mark.parametrize(("axes", "shape"), [("YX", (5120, 5120)), ("TYX", (400, 256, 256))])
def test_of_a_vast_image_only_a_sample_is_read_before_the_result_is_asked_for(monkeypatch, axes, shape):
    monkeypatch.setattr(survey, "SURVEY_PIXELS", 2**18)
    tile, read = unblur.samples.load("camera"), []

    def block(zeros):
        read.append(1)
        return tile.reshape(zeros.shape)

    zeros = dask.array.zeros(shape, chunks=(1, 256, 256)[-len(shape) :])
    image = zeros.map_blocks(block, meta=np.empty((0,) * len(shape), np.uint8))
    keywords = {"psf": "gaussian:1", "method": "wiener"}
    result = unblur.deconvolve(image, axes=axes, max_memory=TINY_MEMORY, **keywords)
    assert len(read) < image.npartitions / 4
    corner = result.image[(-1,) * (len(shape) - 2)][-200:, -200:].compute()
    assert psnr(corner, unblur.deconvolve(tile, **keywords).image[-200:, -200:]) > 50
