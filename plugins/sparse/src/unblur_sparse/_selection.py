"""Trying routes in rounds, and letting the judge select among what they find."""

from collections.abc import Sequence
from dataclasses import dataclass

from unblur.judge import Verdict
from unblur.progress import Work, together, within
from unblur_sparse import _proposals as routes
from unblur_sparse._preparation import Picture
from unblur_sparse._proposals import Candidate, Route
from unblur_sparse._windows import distance, radius

_FIRST: Sequence[Route] = (routes.light, routes.stored, routes.lens, routes.line)
_FURTHER: Sequence[Route] = (routes.lights, routes.lenient, routes.wide, routes.narrow)
# No further route is tried if two agree within this `distance` on a blur that gains this much.
_CONFIRMING_DISTANCE, _AMPLE_GAIN = 0.35, 4.0
# A PSF of a smaller root mean square radius is no blur.
_POINT_RADIUS = 0.9
# Candidates that were judged on copies of different sizes meet if they are within so many decibels.
_RIVALS, _RIVAL_REACH = 4, 4.0
_FIRST_SHARE, _FURTHER_SHARE = 0.5, 0.8


@dataclass(frozen=True, eq=False)
class Judged:
    candidate: Candidate
    verdict: Verdict

    @property
    def gain(self) -> float:
        return self.verdict.gain


def best_of(picture: Picture) -> Work[Judged | None]:
    """The candidate that should gain most, or `None` if every route found a point."""
    judged = yield from within(_explored(picture, _FIRST), 0, _FIRST_SHARE)
    if not _is_settled(judged):
        judged += yield from within(_explored(picture, _FURTHER), _FIRST_SHARE, _FURTHER_SHARE)
    if not judged:
        return None
    return (yield from within(_refined(picture, judged), _FURTHER_SHARE, 1))


def _explored(picture: Picture, some: Sequence[Route]) -> Work[list[Judged]]:
    def explore(route: Route) -> Work[list[Judged]]:
        return (yield from _judged(picture, (yield from route(picture))))

    return [each for found in (yield from together([*map(explore, some)])) for each in found]


def _judged(
    picture: Picture, candidates: list[Candidate], shrinking: int | None = None
) -> Work[list[Judged]]:
    judged = []
    for candidate in candidates:
        if radius(candidate.blur.psf) >= _POINT_RADIUS:
            judged.append(Judged(candidate, (yield from picture.judge.verdict(candidate.blur, shrinking))))
    return judged


def _is_settled(judged: list[Judged]) -> bool:
    leader = max(judged, key=_gain, default=None)
    if leader is None or leader.gain < _AMPLE_GAIN:
        return False
    others = [each.candidate for each in judged if each.candidate.source != leader.candidate.source]
    return any(distance(leader.candidate.blur.psf, each.blur.psf) < _CONFIRMING_DISTANCE for each in others)


def _refined(picture: Picture, judged: list[Judged]) -> Work[Judged]:
    """The leader, or the better of its refits."""
    leader = yield from _leader(picture, judged)

    def refitted(refit: routes.Refit) -> Work[list[Judged]]:
        candidate = yield from refit(picture, leader.candidate)
        return (yield from _judged(picture, [candidate], leader.verdict.shrinking))

    refits = yield from together([refitted(routes.refit_in_light), refitted(routes.refit_as_stored)])
    picture.log = (judged, leader, refits)
    return max([leader, *(each for found in refits for each in found)], key=_gain)


def _leader(picture: Picture, judged: list[Judged]) -> Work[Judged]:
    """A part of a long blur gains much at full size. Only on a smaller copy does the whole show its worth."""
    leader, *others = sorted(judged, key=_gain, reverse=True)[:_RIVALS]
    for rival in others:
        shrinking = rival.verdict.shrinking
        if shrinking > leader.verdict.shrinking and rival.gain > max(leader.gain - _RIVAL_REACH, 0):
            verdict = yield from picture.judge.verdict(leader.candidate.blur, shrinking)
            leader = rival if rival.gain > verdict.gain else leader
    return leader


def _gain(judged: Judged) -> float:
    return judged.gain
