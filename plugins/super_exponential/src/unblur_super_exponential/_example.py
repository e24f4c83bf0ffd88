"""A textured scene under the paper's kind of blur."""

import numpy as np

import unblur
from unblur.numerics import fourier


def blurred_gravel() -> unblur.Example:
    sharp = unblur.samples.load("gravel")[:256, :256].astype(np.float32)
    blurred = fourier.convolve(sharp, unblur.psf_models.gaussian(2.0))
    noise = np.random.default_rng(0).normal(0, 0.005 * blurred.std(), blurred.shape)
    return unblur.Example(blurred=(blurred + noise).astype(np.float32), sharp=sharp)
