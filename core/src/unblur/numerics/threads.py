"""How much work can run side by side."""

import os

__all__ = ["CORES"]

CORES: int = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
"""The processor cores that this process may use."""
