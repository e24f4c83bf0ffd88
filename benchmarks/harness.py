"""What the benchmarks share: the data folder, timing, and writing a table into the manual."""

import argparse
import re
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import unblur
from unblur.numerics import Array

DOCS = Path(__file__).resolve().parents[1] / "docs"
STANDARD_IMAGES = ("lena", "barbara", "cameraman", "peppers")


def parser(description: str | None) -> argparse.ArgumentParser:
    """A parser that takes the data folder."""
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("data", type=Path, help="the folder of public test data (see docs/results.md)")
    return arguments


def make_tables(description: str | None, tables: Mapping[str, Callable[[Path], object]]) -> None:
    """A benchmark's command: each of `tables` from the data folder, or the one that `--only` names."""
    arguments = parser(description)
    arguments.add_argument("--only", choices=tables, help="make this table alone")
    asked = arguments.parse_args()
    for name, table in tables.items():
        if asked.only in (None, name):
            table(asked.data)


def standard_image(data: Path, name: str) -> Array:
    """One of `STANDARD_IMAGES`: grey, float64, in [0, 1]."""
    return unblur.io.read(data / "standard" / f"{name}.png").data / 255


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least wall time of several runs, so that compiling and cold caches do not count."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def write_table(page: str, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table, and put it between ``<!-- table: NAME -->`` and ``<!-- end -->`` in docs/PAGE."""
    lines = [header, ["---"] * len(header), *rows]
    table = "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
    print(table, flush=True)
    path = DOCS / page
    slot = re.compile(rf"(<!-- table: {re.escape(name)} -->\n).*?(<!-- end -->)", re.DOTALL)
    text, found = slot.subn(lambda match: match[1] + table + match[2], path.read_text("utf-8"))
    if not found:
        raise SystemExit(f"{path} has no place for the table {name!r}")
    path.write_text(text, "utf-8")
