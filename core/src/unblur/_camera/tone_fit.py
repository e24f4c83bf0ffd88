"""Whether a photo was blurred in light, as by a camera, or in its stored values."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from unblur._blur import Blur
from unblur._camera.evidence import USUAL_NOISE
from unblur._camera.shot import CLIPPED, Camera, Shot
from unblur._camera.tone import ToneCurve
from unblur._camera.variation import minimise_variation, weighted_misfit
from unblur._local import local_psf, trial_region
from unblur.numerics import Array, Mask

# The trial is on a square of at least this side, and this many PSFs wide.
_SIDE, _PSF_WIDTHS = 192, 3
NUM_ITER = 20
LEAST_SIDE = 32
"""A smaller image shows too little to tell."""
# A wrong curve leaves rings, and a misfit. The logarithm of the misfit counts this much beside theirs.
_MISFIT_WEIGHT = 0.3
# Smaller gradients than this are flat.
_FLAT = 0.01
# The curve must win by the first margin. JPEG's traces make a camera likelier: it may lose by the second.
_MARGINS = (0.02, -0.2)


def is_toned(
    planes: Array, valid: Mask | None, blur: Blur, camera: Camera, jpeg_traces: float
) -> Generator[None, None, bool]:
    """Restore the busiest part under the camera's curve and under none, and see which explains it better."""
    green = planes[len(planes) // 2]
    region = trial_region(green, blur, [max(_SIDE, _PSF_WIDTHS * max(blur.psf.shape))] * 2)
    psf = local_psf(blur, region)
    # Little noise would let either curve fit anything.
    camera = replace(camera, noise=max(camera.noise, USUAL_NOISE), saturation=CLIPPED)
    costs = []
    for curve in (ToneCurve.of("linear"), camera.tone):
        part = green[region][None]
        shot = Shot.of(part, psf, replace(camera, tone=curve), None if valid is None else valid[region])
        scene = yield from minimise_variation(shot, NUM_ITER)
        rims = (min(max(psf.shape) // 4 + 2, (side - 2) // 2) for side in part.shape[1:])
        inner = tuple((slice(rim, side - rim) for rim, side in zip(rims, part.shape[1:], strict=True)))
        shown = scene[0][inner].clip(0, 1)
        gradients = np.hypot(np.diff(shown, axis=0)[:, :-1], np.diff(shown, axis=1)[:-1])
        misfit = float(weighted_misfit(scene, shot)[0][inner].std()) + 1e-9
        costs.append(np.log(gradients + _FLAT).mean() + _MISFIT_WEIGHT * np.log(misfit))
    return bool(costs[0] - costs[1] > np.interp(jpeg_traces, (0, 1), _MARGINS))
