"""The conformance suite for a method's own tests.

>>> def test_conforms():
...     unblur.testing.check_method("my-method")
"""

import threading
import time
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from unblur._errors import MethodError, UnblurError, cause_of, unknown_name
from unblur._interface import Deconvolver, Example, Observation
from unblur._options import option_fields, validate_options
from unblur._pipeline.calls import deconvolve
from unblur._pipeline.contract import run_method
from unblur._pipeline.layout import Layout
from unblur._pipeline.request import Request, make_request
from unblur._pipeline.result import Result
from unblur._pipeline.scene import Scene, observe
from unblur._registry import find
from unblur.numerics import Array

__all__ = ["CHECKS", "check_method"]

# The example must come at least this much nearer the truth.
_LEAST_GAIN_DB = 1.0
# A blind method may shift the scene by up to this share of its side.
_SHIFT_SHARE = 1 / 8
# Results that should be the same may differ by this share of the range.
_TOLERANCE = 1e-3
# A run cannot be cancelled if one stretch takes this long and is most of it. Processor time ignores load.
_LONG_STRETCH_SECONDS, _LONG_STRETCH_SHARE = 1.0, 0.8
_SMALL_UNITS = 2.0**-40


class _Subject:
    """A method with its example, and the ways to run one on the other."""

    def __init__(self, method: Deconvolver) -> None:
        self.method = method
        example = method.example()
        _require(isinstance(example, Example), "`example()` must return an unblur.Example")
        assert example is not None
        self._example = example
        self.blurred, self.sharp = np.asarray(example.blurred), np.asarray(example.sharp, float)

    @cached_property
    def request(self) -> Request:
        return make_request(self._example.blurred, {**self._example.keywords, "method": self.method})

    @property
    def layout(self) -> Layout:
        return self.request.source.layout

    def run(self, image: Array, **changes: Any) -> Result:
        keywords = {**self._example.keywords, "method": self.method, "axes": self.layout.axes}
        return deconvolve(image, **keywords | changes)

    @cached_property
    def result(self) -> Result:
        return self.run(self.blurred)

    def observation(self) -> Observation:
        item = next(self.layout.items())
        return observe(Scene(self.request, item), self.request)[0]


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise AssertionError(fault)


def _alike(image: Array, other: Array) -> bool:
    return bool(np.abs(image - other).max() <= _TOLERANCE * np.ptp(other))


def _options(subject: _Subject) -> None:
    method = subject.method
    for field in option_fields(method):
        _require(not method.Options.model_fields[field.name].is_required(), f"{field.name} has no default")
        _require(field.description, f"{field.name} has no description, which help and tooltips show")
    validate_options(method, {field.name: field.default for field in option_fields(method)})


def _shapes(subject: _Subject) -> None:
    layout, blurred = subject.layout, subject.blurred
    height, width = layout.size("Y"), layout.size("X")
    least = max(subject.method.takes.min_side, 2)

    def cropped(rows: int, columns: int) -> Array:
        middle = {"Y": slice((height - rows) // 2, (height + rows) // 2)}
        middle["X"] = slice((width - columns) // 2, (width + columns) // 2)
        return blurred[tuple(middle.get(axis, slice(None)) for axis in layout.axes)]

    # Odd and unequal sides must work. The smallest and thinnest may be refused, but clearly.
    cases = [(cropped(height - 1 - height % 2, width - 3 - width % 2), layout.axes, False)]
    cases += [(cropped(least, columns), layout.axes, True) for columns in (least, width)]
    if "S" not in layout.axes:
        cases.append((np.stack([blurred, blurred * 0.8, blurred * 0.6], axis=-1), layout.axes + "S", False))
    for image, axes, may_refuse in cases:
        try:
            result = subject.run(image, axes=axes)
        except UnblurError as error:
            if isinstance(error, MethodError) or not may_refuse:
                raise
        else:
            _require(
                result.image.shape == Layout(axes, image.shape).output.shape, f"wrong shape for {image.shape}"
            )


def _types(subject: _Subject) -> None:
    for dtype in (np.float32, np.float64):
        image: Array = subject.blurred.astype(dtype)
        result = subject.run(image)
        _require(_gain(subject, result.image) > 0, f"it does not improve its example as {dtype.__name__}")
    scaled = subject.run(image * _SMALL_UNITS).image / _SMALL_UNITS
    _require(_alike(scaled, result.image), "the result changes with the input's units")


def _determinism(subject: _Subject) -> None:
    first = subject.result
    again = deconvolve(subject.blurred, **first.options)
    _require(np.array_equal(again.image, first.image), "equal calls differ: draw only from `observation.rng`")
    if subject.method.takes.tiles and not subject.layout.item_axes:
        found = first.details[subject.method.name]
        chosen = {name: found[name] for name in found.keys() & subject.method.Options.model_fields.keys()}
        settled = deconvolve(subject.blurred, **first.options | chosen)
        _require(_alike(settled.image, first.image), "its details, passed back as options, change the result")


def _progress(subject: _Subject) -> None:
    done = [step.done for step in run_method(subject.method, subject.observation(), subject.request.options)]
    _require(done, "it yields no Step")
    _require(done == sorted(done) and done[0] >= 0 and done[-1] <= 1, "`done` must rise within 0 to 1")


def _cancel(subject: _Subject) -> None:
    _ = subject.result  # The first run may compile, which cannot be interrupted.
    times = [time.process_time()]
    times += (
        time.process_time()
        for _ in run_method(subject.method, subject.observation(), subject.request.options)
    )
    longest = np.diff([*times, time.process_time()]).max()
    is_one_stretch = longest > max(
        _LONG_STRETCH_SECONDS, _LONG_STRETCH_SHARE * (time.process_time() - times[0])
    )
    _require(not is_one_stretch, "nearly all its work lies between two steps: yield more often")

    threads = set(threading.enumerate())
    work = run_method(subject.method, subject.observation(), subject.request.options)
    next(work, None)
    work.close()
    for thread in set(threading.enumerate()) - threads:
        thread.join(_LONG_STRETCH_SECONDS)
        _require(not thread.is_alive(), "a thread of its goes on after the generator is closed")


def _improvement(subject: _Subject) -> None:
    gain = _gain(subject, subject.result.image)
    _require(
        gain >= _LEAST_GAIN_DB, f"it gains {gain:.1f} dB on its own example, not {_LEAST_GAIN_DB:g} or more"
    )


def _gain(subject: _Subject, restored: Array) -> float:
    """In dB, over the best frame of the input, each at its best shift."""
    axes = subject.layout.axes
    frames = np.moveaxis(subject.blurred, axes.index("F"), 0) if "F" in axes else [subject.blurred]
    before = min(_shifted_error(frame, subject.sharp, subject.layout.output) for frame in frames)
    after = _shifted_error(restored, subject.sharp, subject.layout.output)
    return float(10 * np.log10(before / max(after, before * 1e-30))) if before else -np.inf


def _shifted_error(image: Array, sharp: Array, layout: Layout) -> float:
    _require(
        sharp.shape == layout.shape, f"the example's `sharp` must have the result's shape, {layout.shape}"
    )
    reaches = [int(layout.size(axis) * _SHIFT_SHARE) if axis in "ZYX" else 0 for axis in layout.axes]
    inner = tuple(slice(reach, side - reach) for reach, side in zip(reaches, layout.shape, strict=True))
    window = np.zeros(layout.shape)
    window[inner] = 1
    image = image.astype(float)
    spectrum = (
        fft.rfftn(image**2) * fft.rfftn(window).conj()
        - 2 * fft.rfftn(image) * fft.rfftn(window * sharp).conj()
    )
    shifts = [np.arange(-reach, reach + 1) for reach in reaches]
    errors = fft.irfftn(spectrum, layout.shape)[np.ix_(*shifts)]
    best = np.subtract(np.unravel_index(errors.argmin(), errors.shape), reaches)
    return float(np.mean((np.roll(image, -best, tuple(range(image.ndim))) - sharp)[inner] ** 2))


_CHECKS: dict[str, Callable[[_Subject], None]] = {
    check.__name__.lstrip("_"): check
    for check in (_options, _shapes, _types, _determinism, _progress, _cancel, _improvement)
}
CHECKS = tuple(_CHECKS)
"""The names of the checks, for running each as a test of its own."""


def check_method(method: str | Deconvolver, checks: Iterable[str] = CHECKS) -> None:
    """Raise an `AssertionError` that names each of `checks` that the method fails, and why.

    `method` is the name of an installed method, or an instance. All checks run on its `example()`.
    """
    subject = _Subject(find(method))
    failures: dict[str, Exception] = {}
    for name in [checks] if isinstance(checks, str) else checks:
        if name not in _CHECKS:
            raise unknown_name("check", name, CHECKS)
        try:
            _CHECKS[name](subject)
        except Exception as error:
            failures[name] = error
    if failures:
        lines = (
            f"\n  {name}: {cause_of(e).removeprefix('AssertionError: ')}" for name, e in failures.items()
        )
        raise AssertionError(f"{subject.method.name} does not conform.{''.join(lines)}") from next(
            iter(failures.values())
        )
