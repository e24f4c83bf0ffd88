"""The likeliest modules behind a blurred scan line, by a beam search with a Kalman filter for each survivor.

This is per-survivor processing, as in a receiver that must learn its channel while it detects. A sample is

    paper * (ink + (1 - ink) * (line spread function * modules)) ** tone

with modules of 0 and 1. Each survivor is one guess of the modules so far, with its own estimate of the rest.
"""

import numba
import numpy as np

from unblur.numerics import Array

# A survivor's state. FRONT is where its newest module begins, and MODULE that module's width, in samples.
# PAPER is a logarithm, and SLOPE its change for each sample. STRETCH scales the line spread function,
# and SOFTNESS moves its shape from a disc's (0) to a Gaussian's (1). GROWTH is the modules that ink spreads.
FRONT, MODULE, PAPER, SLOPE, INK, STRETCH, GROWTH, SOFTNESS, TONE = range(9)
STATES = 9
# After the state, a row of the path has the module that was added at that sample, or -1, and the residual.
ADDED, RESIDUAL = STATES, STATES + 1
# Rows of the edge table for each sample.
FINENESS = 16
# No common symbology has a run of more modules than this, but for its quiet zone.
LONGEST_RUN = 4

_LEAST = np.array([-np.inf, 1, -np.inf, -np.inf, -0.05, 0.5, -0.6, -3, 0.3])
_MOST = np.array([np.inf, np.inf, np.inf, np.inf, 0.8, 2, 0.6, 3, 1.2])
# The modules that a survivor remembers, as the bits of an integer.
_MEMORY = 30
# Each printed edge is off by about this part of a module.
_JITTER = 0.1
# The model's errors are alike in neighbouring samples, so the prior counts more. Else half modules would win.
_PRIOR_WEIGHT = 1.5
# The degrees of freedom of the residuals' Student distribution: dirt and glare must not throw a filter off.
_FREEDOM = 6
# A candidate that is this many nats behind the best never catches up.
_HOPELESS = 25
# Keeps the tone curve's slope finite.
_DARKEST = 0.004

_compiled = numba.njit(cache=True, nogil=True)


@_compiled
def _predict(state: Array, bits: int, place: int, edge: Array, slopes: Array) -> tuple[float, int]:
    """The sample at `place`, and how many modules it depends on. It fills in its `slopes` by the state."""
    slopes.fill(0)
    white, age = 0.0, 0
    for age in range(_MEMORY - 1):
        bit = (bits >> age) & 1
        rise = bit - ((bits >> (age + 1)) & 1)
        past = (place - state[FRONT] + (age - rise * state[GROWTH] / 2) * state[MODULE]) / state[STRETCH]
        row = int(past * FINENESS + len(edge) // 2 + 0.5)
        if row >= len(edge) or age == _MEMORY - 2:
            white += bit
            break
        if rise and row >= 0:
            white += rise * (edge[row, 0] + state[SOFTNESS] * edge[row, 1])
            slope = rise * (edge[row, 2] + state[SOFTNESS] * edge[row, 3]) / state[STRETCH]
            slopes[FRONT] -= slope
            slopes[MODULE] += slope * age
            slopes[STRETCH] -= slope * past
            slopes[GROWTH] -= slope * rise * state[MODULE] / 2
            slopes[SOFTNESS] += rise * edge[row, 1]
    light = max(state[INK] + (1 - state[INK]) * white, _DARKEST)
    logarithm = np.log(light)
    value = np.exp(state[PAPER] + state[TONE] * logarithm)
    by_light = value * state[TONE] / light
    for i in range(STATES):
        slopes[i] *= by_light * (1 - state[INK])
    slopes[PAPER], slopes[INK], slopes[TONE] = value, by_light * (1 - white), value * logarithm
    return value, age


@_compiled
def _run(bits: int) -> int:
    """How many of the newest modules are alike."""
    length = 1
    while length < _MEMORY and (bits >> length) & 1 == bits & 1:
        length += 1
    return length


@_compiled
def _surprise(bits: int, flips: int) -> float:
    """The cost of ending the newest run, or of adding to it."""
    run = _run(bits)
    chance = 0.5 if run < LONGEST_RUN else 0.85 if run == LONGEST_RUN else 0.15
    return float(-_PRIOR_WEIGHT * np.log(chance if flips else 1 - chance))


@_compiled
def _integrate(covariance: Array, total: int, rate: int) -> None:
    """The covariance after one state has been added to another."""
    for i in range(STATES):
        covariance[total, i] += covariance[rate, i]
    for i in range(STATES):
        covariance[i, total] += covariance[i, rate]


@_compiled
def _advance(state: Array, covariance: Array, drift: Array, is_quiet: bool) -> None:
    """From one sample to the next. The modules after a quiet zone may begin anywhere."""
    state[PAPER] += state[SLOPE]
    _integrate(covariance, PAPER, SLOPE)
    for i in range(STATES):
        covariance[i, i] += drift[i] ** 2
        state[i] = min(max(state[i], _LEAST[i]), _MOST[i])
    if is_quiet:
        for i in range(STATES):
            covariance[FRONT, i] = covariance[i, FRONT] = 0
        covariance[FRONT, FRONT] = state[MODULE] ** 2 / 12


@_compiled
def detect(
    line: Array, noise: Array, edge: Array, reach: float, prior: Array, beam: int, limit: float
) -> tuple[float, Array]:
    """The cost in nats of the best path, and its rows. It gives up, at an infinite cost, beyond `limit`.

    The columns of `edge` are the edge spread function, its change with SOFTNESS, and their two slopes. An
    edge is felt `reach` samples ahead. The rows of `prior` are the state's start, its standard deviation,
    and that of its drift for each sample. The path begins before the line, where the modules are unknown.
    """
    early = int(2 * reach) + 1
    paths, parents = (
        np.zeros((early + len(line), beam, STATES + 2)),
        np.zeros((early + len(line), beam), np.int64),
    )
    states, covariances = np.zeros((2, beam, STATES)), np.zeros((2, beam, STATES, STATES))
    bits, costs, count = np.full(beam, 2**_MEMORY - 1), np.zeros(beam), 1
    for i in range(STATES):
        states[0, 0, i], covariances[0, 0, i, i] = prior[0, i], prior[1, i] ** 2
    states[0, 0, FRONT] = reach - early

    # Each survivor has one child, or two where the blur begins to reach a new module.
    child, gain, slopes = np.zeros((2 * beam, STATES + 2)), np.zeros((2 * beam, STATES)), np.zeros(STATES)
    child_cost, variance = np.zeros(2 * beam), np.ones(2 * beam)
    child_bits, parent, depth = np.arange(2 * beam), np.arange(2 * beam), np.arange(2 * beam)
    for time in range(len(paths)):
        place, old, new, born = time - early, time % 2, 1 - time % 2, 0
        for k in range(count):
            state = states[old, k]
            branches = state[FRONT] + state[MODULE] < place + reach * state[STRETCH]
            for flips in range(2 if branches else 1):
                own = child[born]
                for i in range(STATES):
                    own[i] = state[i]
                own[ADDED], own[RESIDUAL] = -1, 0
                child_bits[born], child_cost[born], parent[born], depth[born] = bits[k], costs[k], k, _MEMORY
                if branches:
                    added = (bits[k] & 1) ^ flips
                    own[ADDED], own[FRONT] = added, state[FRONT] + state[MODULE]
                    child_bits[born] = (2 * bits[k] + added) % 2**_MEMORY
                    child_cost[born] += _surprise(bits[k], flips)
                if place >= 0:
                    value, depth[born] = _predict(own, child_bits[born], place, edge, slopes)
                    spread = noise[place] ** 2 + (_JITTER * own[MODULE] * slopes[FRONT]) ** 2
                    slopes[MODULE] += branches * slopes[FRONT]
                    for i in range(STATES):
                        total = 0.0
                        for j in range(STATES):
                            total += covariances[old, k, i, j] * slopes[j]
                        gain[born, i] = total
                        spread += total * slopes[i]
                    own[RESIDUAL] = line[place] - value
                    excess = own[RESIDUAL] ** 2 / spread
                    child_cost[born] += np.log(spread / noise[place] ** 2) / 2
                    child_cost[born] += (_FREEDOM + 1) / 2 * np.log1p(excess / _FREEDOM)
                    variance[born] = spread * max(1.0, (_FREEDOM + excess) / (_FREEDOM + 4))
                born += 1

        least, count = np.inf, 0
        for _ in range(born):
            c = 0
            for other in range(born):
                c = other if child_cost[other] < child_cost[c] else c
            cost, child_cost[c] = child_cost[c], np.inf
            least = min(least, cost)
            if count == beam or not cost < min(least + _HOPELESS, limit):
                break
            # Of two children that agree on all that can still be seen, only the better survives.
            own, is_twin = child[c], False
            for k in range(count):
                if (bits[k] ^ child_bits[c]) & ((4 << depth[c]) - 1) == 0:
                    is_twin |= abs(states[new, k, FRONT] - own[FRONT]) < own[MODULE] / 4
            if is_twin:
                continue
            state, covariance = states[new, count], covariances[new, count]
            for i in range(STATES):
                share = gain[c, i] / variance[c]
                state[i] = own[i] + share * own[RESIDUAL]
                for j in range(STATES):
                    covariance[i, j] = covariances[old, parent[c], i, j] - share * gain[c, j]
            if own[ADDED] >= 0:
                state[FRONT] += state[MODULE] - own[MODULE]
                _integrate(covariance, FRONT, MODULE)
            is_quiet = _run(child_bits[c]) > LONGEST_RUN + 2 + reach / own[MODULE]
            _advance(state, covariance, prior[2], is_quiet)
            bits[count], costs[count], parents[time, count] = child_bits[c], cost, parent[c]
            for i in range(STATES + 2):
                paths[time, count, i] = state[i] if i < STATES else own[i]
            count += 1
        if not count:
            return np.inf, child

    best, k = np.zeros((len(paths), STATES + 2)), 0
    for time in range(len(paths) - 1, -1, -1):
        for i in range(STATES + 2):
            best[time, i] = paths[time, k, i]
        k = parents[time, k]
    return costs[0], best
