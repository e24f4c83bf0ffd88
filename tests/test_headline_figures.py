"""A few cases of each set in docs/results.md keep their scores. `benchmarks.quality` scores them all."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import unblur

aligned_psnr = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks/scores.py"))["aligned_psnr"]

BORDER_AND_REACH = {"levin": (15, 10), "lai": (50, 30), "text": (20, 15)}
SLACK = 0.5
# In dB, blind and with the true PSF. Raise a figure when the method improves.
SCORES = {
    "levin/scene1_k4": (31.08, 32.18),
    "levin/scene2_k7": (33.02, 34.36),
    "levin/scene3_k1": (34.64, 34.13),
    "levin/scene4_k6": (34.31, 38.00),
    "lai/manmade_01_k2": (23.26, 26.58),
    "lai/people_01_k3": (28.79, 29.97),
    "text/page02_k2": (36.39, 42.40),
    "text/page07_k7": (36.87, 44.37),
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
