"""The before-and-after report and the comparison sheet."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from unblur import io
from unblur._overlay import blur_overlay
from unblur._pipeline.comparison import Trial
from unblur._pipeline.confidence import CONFIDENCE_MEANING, confidence_text
from unblur._pipeline.layout import Layout, Region
from unblur._pipeline.result import Result
from unblur._pipeline.source import Source
from unblur.numerics import Array
from unblur.numerics.psf import with_shape
from unblur.numerics.regions import busiest_regions

_PANEL_INCHES, _DOTS_AN_INCH = 5.0, 100
# The detail is this share of the picture's width and height, but never more pixels than can be magnified.
_DETAIL_SHARE, _DETAIL_MOST = 0.3, 200
# Of a lazy image only the middle is drawn, up to this many pixels along each axis.
_LAZY_SIDES = {2: 1024, 3: 192}
# Black and white are set so that this percentage of the pixels lies beyond each.
_CLIPPED_PERCENT = 0.1
_SHEET_COLUMNS = 3
# The room for a line of small text, which would otherwise push the titles off the top.
_CAPTION_INCHES = 0.3
# In a smaller window than this, a single tap would fill its panel.
_LEAST_PSF_SIDE = 9


def draw_report(path: str, source: Source, result: Result) -> None:
    """Before and after, a magnified detail of each (for a stack, a side view), and the PSF."""
    before, after = _first_item(source), _first_item(Source(result.image, source.layout.output))
    is_stack = before.ndim == 4
    pictures = [_shown(planes.max(axis=1) if is_stack else planes) for planes in (before, after)]
    limits = _limits(pictures, apart=is_stack)
    height = _PANEL_INCHES * _aspect(pictures[0])
    figure = Figure(figsize=(2.5 * _PANEL_INCHES, 2 * height + 1), layout="constrained")
    panels = figure.subplot_mosaic("ABP;CDN", width_ratios=(2, 2, 1))
    view = ", brightest along Z" if is_stack else ""
    _draw(panels["A"], pictures[0], limits[0], f"Before{view}")
    _draw(panels["B"], pictures[1], limits[1], f"After ({result.method}){view}{_confidence(result)}")
    if is_stack:
        row = np.unravel_index(np.nan_to_num(before[0]).max(axis=0).argmax(), before.shape[2:])[0]
        sections = [_shown(planes[:, :, row]) for planes in (before, after)]
        for key, section, span in zip("CD", sections, _limits(sections, apart=True), strict=True):
            _draw(panels[key], section, span, f"XZ section at Y={row}")
    else:
        share = min(_DETAIL_SHARE, _DETAIL_MOST / max(after.shape[1:]))
        shape = [max(round(side * share), 1) for side in after.shape[1:]]
        rows, columns = busiest_regions(np.nan_to_num(after).mean(axis=0), shape)[0]
        for whole, detail, picture, span in zip("AB", "CD", pictures, limits, strict=True):
            _draw(panels[detail], picture[rows, columns], span, "Detail")
            corner = (columns.start - 0.5, rows.start - 0.5)
            panels[whole].add_patch(Rectangle(corner, shape[1], shape[0], fill=False, edgecolor="orange"))
    _draw_overlay(panels["C" if is_stack else "A"], result, source)
    _draw_psf(panels["P"], result, source.layout, titled=True)
    _write(panels["N"], "\n\n".join(textwrap.fill(remark, 34) for remark in _remarks(result, notes=3)))
    _explain_confidence(figure, [result])
    _save(figure, path)


def draw_comparison(path: str, source: Source, trials: Sequence[Trial]) -> None:
    """The input and each method's result, with its PSF, its time, its algorithm and its first note."""

    def picture(of: Source) -> Array:
        planes = _first_item(of)
        return _shown(planes.max(axis=1) if planes.ndim == 4 else planes)

    before = picture(source)
    columns = min(len(trials) + 1, _SHEET_COLUMNS)
    rows = math.ceil((len(trials) + 1) / columns)
    size = (columns * _PANEL_INCHES, rows * (_PANEL_INCHES * _aspect(before) + 0.4))
    figure = Figure(figsize=size, layout="constrained")
    limits = _limits([before], apart=True)[0]
    _draw(figure.add_subplot(rows, columns, 1), before, limits, "Input")
    for number, trial in enumerate(trials, 2):
        panel = figure.add_subplot(rows, columns, number)
        title = f"{trial.method}, {trial.seconds:.1f} s" + (
            "" if trial.psnr is None else f", {trial.psnr:.2f} dB"
        )
        if trial.result is None:
            panel.set_title(title)
            _write(panel, textwrap.fill(trial.error or "", 60))
            continue
        title += _confidence(trial.result)
        after = picture(Source(trial.result.image, source.layout.output))
        _draw(panel, after, _limits([before, after], apart="Z" in source.layout.axes)[1], title)
        _draw_psf(panel.inset_axes((0.78, 0.0, 0.22, 0.22), anchor="SE"), trial.result, source.layout)
        if remarks := [textwrap.fill(remark, 70) for remark in _remarks(trial.result, notes=1)]:
            _write(panel, "\n".join(remarks), backgroundcolor=(1, 1, 1, 0.8))
    _explain_confidence(figure, [trial.result for trial in trials if trial.result])
    _save(figure, path)


def _remarks(result: Result, *, notes: int) -> list[str]:
    """The algorithm, and the first few notes."""
    return ([f"Algorithm: {result.algorithm}"] if result.algorithm else []) + result.notes[:notes]


def _confidence(result: Result) -> str:
    return "" if result.confidence is None else f", confidence {confidence_text(result.confidence)}"


def _explain_confidence(figure: Figure, results: Sequence[Result]) -> None:
    if any(result.confidence is not None for result in results):
        figure.set_figheight(figure.get_figheight() + _CAPTION_INCHES)
        figure.supxlabel(CONFIDENCE_MEANING, fontsize=9)


def _drawn_region(source: Source) -> Region:
    sides = source.layout.spatial_shape
    most = _LAZY_SIDES[len(sides)] if source.is_lazy else max(sides)
    return tuple(slice(max(side - most, 0) // 2, min((side + most) // 2, side)) for side in sides)


def _first_item(source: Source) -> Array:
    planes = source.planes(next(source.layout.items()), 0, _drawn_region(source))
    return planes[: source.layout.colours].astype(np.float32)


def _draw_overlay(panel: Axes, result: Result, source: Source) -> None:
    """The local PSFs over the input; over a stack, as seen from the side."""
    if result.blur is None:
        return
    layout, region = source.layout, _drawn_region(source)
    sides = layout.outward([span.stop - span.start for span in region])
    down, *_, along = layout.inward(range(len(sides)))
    if overlay := blur_overlay(result.blur.at(layout.outward(region)), sides, (down, along)):
        panel.imshow(overlay.picture, extent=panel.get_images()[0].get_extent())
        keys = [f"local PSFs at {overlay.magnification:.2g}x"] if result.blur.field else []
        keys += ["blue is kept"] if result.blur.applies else []
        panel.set_title(f"{panel.get_title()} ({'; '.join(keys)})")


def _shown(planes: Array) -> Array:
    return np.moveaxis(planes, 0, -1) if len(planes) == 3 else planes.mean(axis=0)


def _aspect(picture: Array) -> float:
    return float(np.clip(picture.shape[0] / picture.shape[1], 0.4, 1.4))


def _limits(pictures: Sequence[Array], *, apart: bool) -> list[tuple[float, float]]:
    """Black and white for each picture: those of the first, unless light moved too far to share them."""

    def own(picture: Array) -> tuple[float, float]:
        values = picture[np.isfinite(picture)]
        low, high = (
            np.percentile(values, [_CLIPPED_PERCENT, 100 - _CLIPPED_PERCENT]) if values.size else (0, 0)
        )
        # Down to zero, so that a dim or low-contrast picture is shown as it is.
        return float(min(low, 0)), float(high if high > min(low, 0) else min(low, 0) + 1)

    spans = [own(picture) for picture in pictures]
    return spans if apart else [(spans[0][0], max(high for _, high in spans))] * len(spans)


def _draw(panel: Axes, picture: Array, limits: tuple[float, float], title: str) -> None:
    low, high = limits
    levels = np.nan_to_num((picture - low) / (high - low)).clip(0, 1)
    panel.imshow((levels * 255).round().astype(np.uint8), cmap="gray", vmin=0, vmax=255)
    panel.set_title(title)
    panel.set_axis_off()


def _draw_psf(panel: Axes, result: Result, layout: Layout, *, titled: bool = False) -> None:
    panel.set_axis_off()
    if result.psf is None:
        return
    ndim = len(layout.space)
    psf = result.psf.reshape(-1, *result.psf.shape[-ndim:])[0].transpose(layout.inward(range(ndim)))
    # A stack's PSF is seen from the side, and by its root, which brings out the faint cones.
    shown = psf if ndim == 2 else np.sqrt(psf.max(axis=1).clip(0))
    shown = with_shape(shown, np.maximum(shown.shape, _LEAST_PSF_SIDE).tolist())
    panel.imshow(shown, cmap="inferno", vmin=0, interpolation="nearest")
    if titled:
        name = "Central PSF" if result.blur and result.blur.field else "PSF"
        panel.set_title(f"{name}, {'x'.join(map(str, psf.shape))}" + (" (XZ)" if ndim == 3 else ""))


def _write(panel: Axes, text: str, **style: Any) -> None:
    panel.set_axis_off()
    style |= {"va": "top", "fontsize": 9, "parse_math": False, "in_layout": False}
    panel.text(0.02, 0.97, text, transform=panel.transAxes, **style)


def _save(figure: Figure, path: str) -> None:
    figure.set_dpi(_DOTS_AN_INCH)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    io.write(path, np.asarray(canvas.buffer_rgba())[..., :3], axes="YXS", overwrite=True)
