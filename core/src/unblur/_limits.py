"""The stated limits, and how much memory this process may still take."""

import sys
from collections.abc import Iterator
from pathlib import Path

MAX_PIXELS = 2**31
"""Values (pixels times samples, planes and channels) held in memory at once.

Over three times a 200-megapixel colour photo.
"""

MAX_PIECEWISE_PIXELS = 2**42
"""Values in a file that is read piece by piece: 8 TB at 16 bits. The list of pieces must fit in memory."""

MAX_PSF_SIDE = 4096
"""Pixels along one axis of a PSF. A measured PSF may come as a whole camera frame."""

MAX_FRAMES = 10_000
"""Frames merged into one image. A burst has tens, a lucky-imaging run a few thousand."""

_CGROUP_ROOT = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")


def available_memory() -> int:
    """The bytes this process can still take: the least of free memory, `ulimit` and a container's cap."""
    import psutil

    room = [psutil.virtual_memory().available]
    if sys.platform == "linux":  # Windows has no such limits, and macOS does not enforce them.
        import resource

        held = psutil.Process().memory_info()
        for kind, used in ((resource.RLIMIT_AS, held.vms), (resource.RLIMIT_DATA, held.data)):
            cap = resource.getrlimit(kind)[0]
            if cap != resource.RLIM_INFINITY:
                room.append(cap - used)
        room.extend(_room_in_cgroups())
    return max(0, int(min(room)))


def _room_in_cgroups() -> Iterator[int]:
    """What is left under the cap of this process's control group, and of each group above it."""
    try:
        lines = _OWN_CGROUPS.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers:
            root, names = _CGROUP_ROOT, ("memory.max", "memory.current", "")
        elif "memory" in controllers.split(","):
            root, names = (
                _CGROUP_ROOT / "memory",
                ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
            )
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            yield from _room_in_cgroup(root / folder, *names)


def _room_in_cgroup(folder: Path, cap_name: str, used_name: str, prefix: str) -> Iterator[int]:
    try:
        cap = int((folder / cap_name).read_text())
        used = int((folder / used_name).read_text())
        counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
    except (OSError, ValueError):  # No such group here, or the word "max": no cap.
        return
    # Cached files count as used, but the kernel gives them up when asked.
    cached = sum(int(counts.get(prefix + name, 0)) for name in ("inactive_file", "active_file"))
    yield cap - used + cached
