"""Writing missing pixels as the value that marks them in the input's file."""

from functools import partial
from typing import Any

import numpy as np


def fits(value: float, dtype: np.dtype) -> bool:
    """Whether pixels of this type can have the value."""
    if dtype.kind == "f":
        return abs(value) <= float(np.finfo(dtype).max)
    return (
        dtype.kind in "iu"
        and float(value).is_integer()
        and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max
    )


def marked(data: Any, value: float, dtype: np.dtype, *, restored: bool, has_alpha: bool) -> Any:
    """A NumPy or dask array with `value` for NaN. No `restored` pixel takes it by chance, once in `dtype`."""
    if has_alpha:
        colours = marked(data[..., :-1], value, dtype, restored=restored, has_alpha=False)
        return np.concatenate([colours, data[..., -1:]], axis=-1)
    mark = partial(_mark, value=value, dtype=dtype, restored=restored)
    return mark(data) if isinstance(data, np.ndarray) else data.map_blocks(mark, dtype=_exact(data, dtype))


def beside(values: np.ndarray, value: float, dtype: np.dtype) -> np.ndarray:
    """For each of `values`, the neighbour of `value` in `dtype` that is on its side, if there is one."""
    if dtype.kind == "f":
        below, above = (float(np.nextafter(dtype.type(value), dtype.type(end))) for end in (-np.inf, np.inf))
    else:
        below, above = value - 1, value + 1
    return np.where((values < value) & fits(below, dtype) | (not fits(above, dtype)), below, above)


def _exact(data: Any, dtype: np.dtype) -> np.dtype:
    return np.result_type(data.dtype, dtype)


def _mark(data: np.ndarray, value: float, dtype: np.dtype, restored: bool) -> np.ndarray:
    data = data.astype(_exact(data, dtype))
    if restored:
        stored = data if dtype.kind == "f" else np.rint(data).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
        by_chance = stored == value
        data[by_chance] = beside(data[by_chance], value, dtype)
    data[np.isnan(data)] = value
    return data
