"""A few cases of each set in docs/results.md keep their scores. `benchmarks.quality` scores them all."""

import numpy as np
import pytest

import unblur
from benchmarks.scores import aligned_psnr, registered_psnr

BORDER_AND_REACH = {"levin": (15, 10), "lai": (50, 30), "text": (20, 15)}
SLACK = 0.5
# In dB, blind and with the true PSF. Raise a figure when the method improves.
SCORES = {
    "levin/scene1_k4": (31.31, 32.18),
    "levin/scene2_k7": (33.22, 34.36),
    "levin/scene3_k1": (34.64, 34.13),
    "levin/scene4_k6": (35.74, 38.00),
    "lai/manmade_01_k2": (23.83, 26.58),
    "lai/people_01_k3": (29.01, 29.97),
    "text/page02_k2": (36.39, 42.40),
    "text/page07_k7": (39.30, 44.37),
}


@pytest.mark.parametrize("known", [False, True], ids=["blind", "known"])
@pytest.mark.parametrize("case", SCORES)
def test_the_defaults_score_within_half_a_decibel_of_their_figure(data_folder, case, known):
    blurred, sharp, psf = (
        unblur.io.read(data_folder / case / name).data for name in ("blurred.png", "sharp.png", "psf.tif")
    )
    white = np.float32(np.iinfo(blurred.dtype).max)
    restored = unblur.deconvolve(blurred / white, psf=psf if known else None).image
    score = aligned_psnr(restored.clip(0, 1), sharp / white, *BORDER_AND_REACH[case.partition("/")[0]])
    assert score > SCORES[case][known] - SLACK


# The blurred file, the sharp one, the border that is not scored, and the gain in dB.
REAL_GAINS = [
    ("burst/frame03.jpg", "burst/reference/tripod.jpg", 40, 8.36),
    ("pairs/rsblur1/blurred.png", "pairs/rsblur1/sharp.png", 20, 6.76),
    ("kohler/scene1_k08.png", "kohler/scene1_sharp.jpg", 80, 8.75),
]


@pytest.mark.parametrize(("blurred", "sharp", "border", "gain"), REAL_GAINS)
def test_real_photos_gain_within_half_a_decibel_of_their_figure(data_folder, blurred, sharp, border, gain):
    blurred, sharp = (unblur.io.read(data_folder / name).data / np.float32(255) for name in (blurred, sharp))
    restored = unblur.deconvolve(blurred).image.clip(0, 1)
    assert registered_psnr(restored, sharp, border) - registered_psnr(blurred, sharp, border) > gain - SLACK
