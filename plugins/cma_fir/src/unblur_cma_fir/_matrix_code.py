"""A photo of a two-level pattern such as a QR code: part of the frame, unevenly lit, behind a tone curve."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from unblur import Step
from unblur.numerics import Array, Mask
from unblur.numerics.borders import crop
from unblur.numerics.levels import Levels
from unblur.numerics.noise import estimate_noise
from unblur.numerics.psf import covariance, normalise, rescale, with_shape
from unblur.numerics.regions import busiest_regions
from unblur.progress import Work, within
from unblur_cma_fir._area import Area
from unblur_cma_fir._patch import Patch
from unblur_cma_fir._pattern import Blur, Pattern
from unblur_cma_fir._psf_descent import REGION, Surface, dispersion, extent, minima

# Light is stored values to one of these powers: a camera's, or none.
_GAMMAS = (2.2, 1.0)
# Light varies no faster than over this part of the code's side.
_LIGHT_SCALE = 1 / 8
_REFITS, _ITERATIONS = 4, 15
# What the model of a camera misses at the least, as a part of half the contrast.
_MODEL_ERROR = 0.03
# A linear inverse understates the contrast. At the end the bounds are drawn in, so that paper stays clean.
_LOOSENING, _TIGHTENING = 1.2, 0.92
# A code is sharp if its dispersion is under the first, and its PSF no wider than a lens in focus makes it.
_SHARP, _FOCUSED = 0.5, 1.0
# Its edges fall between pixels, which rounding cannot explain.
_SHARP_MISFIT = 0.22
# A filter can bring a natural scene to about 1, and two levels then leave more of its spread unexplained.
_MOST_DISPERSION, _MOST_MISFIT = 1.0, 0.2


@dataclass(frozen=True, kw_only=True, eq=False)
class MatrixCode:
    patch: Patch
    psf: Array
    dispersions: tuple[float, float]
    """That of the photo, and that of the filter's output."""
    width: float
    """The largest standard deviation of the PSF's core, in the pixels that were solved."""
    misfit: float
    """What the rounded pattern leaves unexplained, as a part of the image's spread."""

    @property
    def is_sharp(self) -> bool:
        return self.dispersions[0] < _SHARP and self.width < _FOCUSED and self.misfit < _SHARP_MISFIT

    @property
    def is_explained(self) -> bool:
        before, after = self.dispersions
        return after < min(_MOST_DISPERSION, before) and self.misfit < _MOST_MISFIT


def restore(area: Area, photo: Array, guess: Array | None, is_linear: bool) -> Work[MatrixCode]:
    """Find the PSF and the tone curve by dispersion, and then the pattern and the light in turn."""
    inside, stored = area.inside, area.image
    region = busiest_regions(np.where(inside, stored, stored[inside].mean()), REGION)[0]

    def surface(light: Array, lamp: Array) -> Surface:
        return Surface((light / lamp)[region], inside[region])

    gammas = (1.0,) if is_linear else _GAMMAS
    lights = [(stored**gamma, area.lighting(stored**gamma)) for gamma in gammas]
    hints = [] if guess is None else [rescale(guess, 1 / area.factor)]
    first, *_ = yield from within(minima(surface(*lights[0]), hints), 0, 0.6)
    ends = [surface(*each).descend(first.psf) for each in lights]
    best = int(np.argmin([end.dispersion for end in ends]))
    gamma, (light, lamp), found = gammas[best], lights[best], ends[best]

    def solved(offset: float, unit: float, iterations: int) -> tuple[Pattern, Array]:
        """The pattern in the present light, and the evenly lit image that it gives once nearly rounded."""
        even, psf = light / lamp, normalise(with_shape(found.psf, (extent(found.psf),) * 2))
        noise = float(np.hypot(estimate_noise(even), _MODEL_ERROR * unit))
        pattern = Pattern(even, Blur(unit * psf, offset), noise)
        pattern.solve(iterations, is_exact=False)
        return pattern, even - pattern.residual(np.clip(2 * pattern.values, -1, 1))

    levels = Levels.find(surface(light, lamp).sharpened(found.psf)[inside[region]], 2)
    offset, unit = levels.middle, _LOOSENING * levels.unit
    for refit in range(1, _REFITS + 1):
        pattern, model = solved(offset, unit, _ITERATIONS)
        terms = np.column_stack([model[inside], np.ones(inside.sum())])
        slope, intercept = np.linalg.lstsq(terms, pattern.image[inside], rcond=None)[0]
        offset, unit = slope * offset + intercept, max(slope * unit, 1e-3)
        lamp = area.pooled(light, _LIGHT_SCALE) / area.pooled(
            (slope * model + intercept).clip(0.01), _LIGHT_SCALE
        )
        if refit == _REFITS // 2:
            found = surface(light, lamp).descend(found.psf)
        yield Step(done=0.6 + 0.3 * refit / _REFITS)

    pattern, model = solved(offset, unit, _ITERATIONS)
    misfit = (pattern.image - model)[inside].std() / (pattern.image[inside].std() or 1)
    pattern, _ = solved(offset, _TIGHTENING * unit, 2 * _ITERATIONS)
    white = (crop(pattern.values, stored.shape) + 1) / 2
    ink, paper = ((lamp * max(level, 0)) ** (1 / gamma) for level in pattern.blur.levels.values)
    unexplained = stored - (light - lamp * pattern.residual(pattern.values)).clip(0) ** (1 / gamma)
    return MatrixCode(
        patch=_patch(area, photo, ink + (paper - ink) * white + unexplained, white > 0.5),
        psf=rescale(pattern.blur.psf, area.factor),
        dispersions=(dispersion((stored / lamp ** (1 / gamma))[inside])[0], found.dispersion),
        width=float(
            np.sqrt(np.linalg.eigvalsh(covariance(found.psf * (found.psf > found.psf.max() / 10))).max())
        ),
        misfit=float(misfit),
    )


def _patch(area: Area, photo: Array, sharp: Array, is_paper: Mask) -> Patch:
    """At the photo's own scale. The change fades out in the margin round the code."""

    def enlarged(values: Array, order: int = 1) -> Array:
        return np.asarray(ndimage.zoom(values, area.factor, np.float32, order, "nearest", grid_mode=True))

    share = np.clip(4 * (1 - ndimage.distance_transform_edt(~area.inside) / area.margin), 0, 1)
    box = tuple(map(slice, area.corner, area.corner + area.factor * np.array(sharp.shape)))
    grey = photo[box] + enlarged(sharp - area.image, 3 if area.factor > 1 else 0)
    return Patch(box, enlarged(share), grey, enlarged(is_paper.astype(np.float32)) > 0.5)
