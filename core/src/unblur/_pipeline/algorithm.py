"""The algorithm that a method names in its details, as one line for all stages, samples and items."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from unblur._pipeline.layout import listed

ALGORITHM = "algorithm"
"""The key in a method's details."""
# A phrase may hold a figure of its item, and those of a long series must still fit a file's record.
_MOST_PHRASES = 4


def named_in(stages: Iterable[Mapping[str, Any]]) -> str | None:
    """What the details of these stages name, in the order in which they ran."""
    phrases = (details.get(ALGORITHM) for details in stages)
    return (
        ", then ".join(" ".join(each.split()) for each in phrases if isinstance(each, str) and each) or None
    )


def of_parts(labels: Sequence[str], phrases: Sequence[str | None]) -> str | None:
    """The phrase that all parts share, or else each phrase with the labels of its parts."""
    if len(set(phrases)) == 1:
        return phrases[0]
    holders: dict[str, list[str]] = {}
    for label, phrase in zip(labels, phrases, strict=True):
        if phrase:
            holders.setdefault(phrase, []).append(label)
    told = [f"{phrase} ({listed(parts)})" for phrase, parts in holders.items()]
    more = [f"and {len(told) - _MOST_PHRASES} more"] if len(told) > _MOST_PHRASES else []
    return "; ".join(told[:_MOST_PHRASES] + more)
