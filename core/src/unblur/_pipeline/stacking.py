"""The blurs of a call's items as one, with the spatial axes in the input's order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from unblur._blur import Blur
from unblur._field import Field, all_positions, reordered, value_shape
from unblur._pipeline.layout import Layout
from unblur._pipeline.source import Source
from unblur.numerics import Array
from unblur.numerics.psf import with_shape

# Items may have their nodes in different places. Beyond this many times those of one, even steps serve.
_MOST_GROWTH = 4


def stacked_blur(blurs: Sequence[Blur], source: Source) -> Blur:
    layout = source.layout
    psfs = [blur.psf for blur in blurs]
    ndim = len(layout.space)
    grid = tuple(np.max([psf.shape[-ndim:] for psf in psfs], axis=0))
    frames = max(psf.shape[:-ndim] for psf in psfs)
    each = [np.broadcast_to(psf, frames + psf.shape[-ndim:]) for psf in psfs]
    stacked = np.stack([with_shape(psf, frames + grid) for psf in each])
    errors = np.reshape([blur.error for blur in blurs], layout.item_shape)
    field = applies = None
    if any(blur.field for blur in blurs):
        field = _stacked_field([blur.field or _constant(blur.psf, ndim) for blur in blurs], layout)
        field = replace(field, values=_outward(field.values, layout))
    if any(blur.applies for blur in blurs):
        applies = _stacked_field([blur.applies or _constant(np.float32(1), ndim) for blur in blurs], layout)
        applies = replace(applies, values=applies.values.clip(0, 1))
    return replace(
        blurs[0],
        psf=_outward(stacked.reshape(layout.item_shape + frames + grid), layout).astype(source.dtype),
        error=errors if errors.ndim else float(errors),
        tone=blurs[0].tone if all(blur.tone == blurs[0].tone for blur in blurs) else None,
        field=field,
        applies=applies,
    )


def _outward(psfs: Array, layout: Layout) -> Array:
    spatial = range(-len(layout.space), 0)
    return np.moveaxis(psfs, layout.outward(spatial), spatial)


def _constant(value: Array | np.float32, ndim: int) -> Field:
    return Field(values=np.reshape(value, (1,) * ndim + value.shape), positions=(np.zeros(1),) * ndim)


def _stacked_field(fields: Sequence[Field], layout: Layout) -> Field:
    """Each node has a value for each item, unless all items share one field."""
    field = fields[0]
    if not all(_are_equal(field, other) for other in fields):
        most = _MOST_GROWTH * np.max([each.nodes for each in fields], axis=0)
        axes = zip(all_positions(fields), most, strict=True)
        positions = tuple(p if len(p) <= count else np.linspace(p[0], p[-1], count) for p, count in axes)
        nodes, shape = tuple(map(len, positions)), tuple(map(max, *map(value_shape, fields)))
        values = np.stack([with_shape(each.on(positions), nodes + shape) for each in fields], len(nodes))
        field = Field(values=values.reshape(nodes + layout.item_shape + shape), positions=positions)
    return reordered(field, layout.outward(range(len(layout.space))))


def _are_equal(one: Field, other: Field) -> bool:
    same_values = one.values is other.values or np.array_equal(one.values, other.values)
    return same_values and all(map(np.array_equal, one.positions, other.positions))
