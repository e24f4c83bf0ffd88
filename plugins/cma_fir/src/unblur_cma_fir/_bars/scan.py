"""The bars of one scan line, with the width of a module and of the blur unknown."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from unblur import Step
from unblur.numerics import Array
from unblur.progress import Work
from unblur_cma_fir._bars import trellis
from unblur_cma_fir._bars.trellis import (
    ADDED,
    FINENESS,
    FRONT,
    INK,
    LONGEST_RUN,
    MODULE,
    PAPER,
    STRETCH,
    TONE,
)

# The standard deviation, in samples, of the blur that a pixel and a lens in focus have.
FOCUSED = 0.55
# What the model may miss, as a part of the paper's grey value. Averaging along the bars leaves less noise.
_MODEL_ERROR = 0.015
# The modules that a line may hold, and the fewest samples for each.
_MODULES, _NARROWEST = (50, 220), 1.15
# Starts lie so close that a Kalman filter finds what is between them. Blurs are in modules.
_MODULE_RATIO, _BLURS = 1.14, (0.25, 0.5, 0.7, 0.9, 1.2, 1.55)
_NARROW_BEAM, _WIDE_BEAM, _FINALISTS = 16, 64, 4
# A start is given up when it costs this much more than the best so far.
_BEHIND = 1.3
# An edge is felt from so many standard deviations of the blur away.
_REACH = 2.2


@dataclass(frozen=True, eq=False)
class Scan:
    """A path of the trellis through a line."""

    line: Array
    cost: float
    path: Array
    start_blur: float
    is_backward: bool

    @cached_property
    def state(self) -> Array:
        """The usual state once the filter has settled."""
        return np.asarray(np.median(self.path[len(self.path) // 2 :], axis=0))

    @property
    def blur(self) -> float:
        """The standard deviation of the line spread function, in samples."""
        return float(self.start_blur * self.state[STRETCH])

    @property
    def module(self) -> float:
        return float(np.median(self.path[:, MODULE]))

    @property
    def misfit(self) -> float:
        """What is unexplained between the first and the last bar, as a part of the line's spread there."""
        inside = np.s_[max(int(self.edges[0]), 0) : int(self.edges[-1]) + 1]
        return float(self._samples[inside, trellis.RESIDUAL].std() / self.line[inside].std())

    @property
    def levels(self) -> tuple[Array, Array]:
        """The grey values of ink and of paper at each sample."""
        ink, paper = self._samples[:, INK].clip(0) ** self._samples[:, TONE], np.exp(self._samples[:, PAPER])
        return ink * paper, paper

    @property
    def widths(self) -> Array:
        """Of the bars and spaces of the longest symbol, in modules. It is empty if there is none."""
        return np.diff(self._symbol[1:-1])

    @cached_property
    def edges(self) -> Array:
        """Where those bars begin and end, in samples."""
        return np.asarray(self._boundaries[self._symbol[1:-1]])

    @property
    def quiet_zones(self) -> tuple[float, float]:
        """Where the white before the symbol begins, and where that after it ends."""
        first, last = self._boundaries[self._symbol[[0, -1]]]
        return max(first, 0), min(last, len(self.line) - 1)

    @property
    def _samples(self) -> Array:
        return self.path[-len(self.line) :][:: -1 if self.is_backward else 1]

    @cached_property
    def _boundaries(self) -> Array:
        """Of all modules. Each is placed once the blur has passed it, when its place is surest."""
        times = np.flatnonzero(self.path[:, ADDED] >= 0)
        numbers = np.arange(len(times) + 1)
        later = np.minimum(numbers + round(2 * _REACH * self.blur / self.module), len(times) - 1)
        places = self.path[times[later], FRONT] - (later - numbers) * self.path[times[later], MODULE]
        places = np.maximum.accumulate(places)
        return np.asarray(len(self.line) - 1 - places[::-1] if self.is_backward else places)

    @cached_property
    def _symbol(self) -> Array:
        """The module numbers at which the runs of the longest symbol change, with its two quiet zones."""
        bits = self.path[self.path[:, ADDED] >= 0, ADDED][:: -1 if self.is_backward else 1]
        changes = np.r_[0, np.flatnonzero(np.diff(bits)) + 1, len(bits)]
        whites = np.flatnonzero(bits[changes[:-1]] == 1)
        is_quiet = np.diff(changes)[whites] > LONGEST_RUN + 1
        # The line's ends may cut a quiet zone short.
        is_quiet[:1] = is_quiet[-1:] = True
        quiet = whites[is_quiet]
        if len(quiet) < 2:
            return changes[:0]
        longest = np.diff(quiet).argmax()
        return np.asarray(changes[quiet[longest] : quiet[longest + 1] + 2])


def search(line: Array) -> Work[Scan | None]:
    """The best scan from a ladder of modules and blurs. The line is positive, and has paper at its ends."""
    widest, narrowest = (max(len(line) / count, _NARROWEST) for count in _MODULES)
    modules = narrowest * _MODULE_RATIO ** np.arange(np.log(widest / narrowest) / np.log(_MODULE_RATIO) + 1)
    scans, least = [], np.inf
    for number, module in enumerate(modules):
        for blur in np.hypot(module * np.array(_BLURS), FOCUSED):
            scans.append(_scan(line, module, blur, _NARROW_BEAM, limit=_BEHIND * least))
            least = min(least, scans[-1].cost)
        yield Step(done=number / len(modules))
    finalists = sorted((scan for scan in scans if np.isfinite(scan.cost)), key=_cost)[:_FINALISTS]
    return min((rescan(line, scan) for scan in finalists), key=_cost, default=None)


def rescan(line: Array, known: Scan) -> Scan:
    """The better of a scan each way, from what `known` has learnt of the camera."""
    scans = []
    for is_backward in (False, True):
        eighth = len(known.path) // 8
        module = known.path[eighth if is_backward == known.is_backward else -eighth, MODULE]
        scans.append(_scan(line, module, known.blur, _WIDE_BEAM, known.state, is_backward))
    return min(scans, key=_cost)


def _cost(scan: Scan) -> float:
    return scan.cost


def _scan(
    line: Array,
    module: float,
    blur: float,
    beam: int,
    known: Array | None = None,
    is_backward: bool = False,
    limit: float = np.inf,
) -> Scan:
    samples = np.ascontiguousarray(line[:: -1 if is_backward else 1])
    # The start, its standard deviation, and that of the drift over one module.
    prior = np.array(
        [
            (0, 0.3 * module, 0.02 * module),  # FRONT
            (module, 0.07 * module, 0.005 * module),  # MODULE
            (np.log(samples[:5].max()), 0.05, 0.003),  # PAPER
            (0, 0.003 / module, 0.0004 / module),  # SLOPE
            (0.06, 0.08, 0.004),  # INK
            (1, 0.13, 0.005),  # STRETCH
            (0.05, 0.2, 0.002),  # GROWTH
            (0, 0.4, 0),  # SOFTNESS
            (0.5, 0.07, 0),  # TONE
        ]
    ).T.copy()
    prior[2] /= np.sqrt(module)
    if known is not None:
        learnt = [INK, trellis.GROWTH, trellis.SOFTNESS, TONE]
        prior[0, learnt] = known[learnt]
        prior[1, [MODULE, STRETCH]] /= 2
    paper = ndimage.gaussian_filter1d(ndimage.maximum_filter1d(samples, len(line) // 4), len(line) / 12)
    cost, path = trellis.detect(samples, _MODEL_ERROR * paper, _edge(blur), _REACH * blur, prior, beam, limit)
    return Scan(line, cost, path, blur, is_backward)


def defocus_radius(blur: float) -> float:
    """The radius of the disc that widens the blur of a lens in focus to this standard deviation."""
    return 2 * float(np.sqrt(max(blur**2 - FOCUSED**2, 0.01)))


def _edge(blur: float) -> Array:
    """The table that `trellis.detect` takes, for a blur of this standard deviation."""
    half = int((3.2 * blur + 1) * FINENESS)
    places = np.arange(-half, half + 1) / FINENESS
    chords = np.sqrt(np.maximum(defocus_radius(blur) ** 2 - places**2, 0))
    disc = ndimage.gaussian_filter1d(chords / chords.sum(), min(FOCUSED, blur) * FINENESS)
    bell = np.exp(-((places / blur) ** 2) / 2)
    spreads = np.column_stack([disc, bell / bell.sum() - disc])
    return np.hstack([spreads.cumsum(axis=0) - spreads / 2, FINENESS * spreads])
