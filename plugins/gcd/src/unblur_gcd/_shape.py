"""The name for the sides of an array."""

from typing import TypeAlias

Shape: TypeAlias = tuple[int, ...]
