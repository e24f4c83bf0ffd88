"""A matrix typed as text, or saved by a spreadsheet in any locale."""

import codecs
import csv
import math
import re
import unicodedata
from pathlib import Path

import numpy as np

from unblur._errors import UnblurError

_LARGEST_FILE = 2**26  # Bytes: a matrix of 1600 x 1600 at full precision.
_MARKS = (  # UTF-32 first, as its little-endian mark starts with that of UTF-16.
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf)", re.I)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1.234 or 1,234: a fraction, or over a thousand?
# A Markdown fence, or a comment: but not a spreadsheet's failed cell (#DIV/0!, #N/A, #NAME?).
_COMMENT = re.compile(r"^```.*|#(?![A-ZÀ-Ý¡¿][A-ZÀ-Ý/0]*[!?]|N/?[ADV]\b).*")
# What code puts around the numbers, such as "psf = np.array([[" and "]])".
_CODE = re.compile(r"^[a-zA-Z][\w.\s]*[=(][\w.\s(]*\[|\][]\s,;)]*$|[][]")
_RUN_OF_NUMBERS = re.compile(r"(?<=[\s,;|])\"?[-+]?[\d.][-+\d\s.,;|%eE\"']*$")
_MISSING = re.compile(r"#.*|n[./]?a\.?|null|none|nil|missing|[-?\N{EN DASH}\N{EM DASH}]+", re.I)
_TOTAL = re.compile(
    r"(?:(?:grand|row|column) )?(?:totals?|sums?|mean|average|\N{GREEK CAPITAL LETTER SIGMA}):?", re.I
)
_ROUNDING = 0.01  # Of a total that was typed with fewer digits than its terms.
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")  # In text that was copied from a terminal.
_NOT_A_MATRIX = "neither an image nor a text matrix of numbers. Save the PSF as a TIFF or a CSV."

Row = tuple[int, list[str]]
"""A line's number in the file, and its cells."""


def read_matrix(path: Path) -> np.ndarray:
    """The numbers, less any title, header, row labels, comments and empty margins."""
    if path.stat().st_size > _LARGEST_FILE:
        raise UnblurError(
            f"not an image, and over the limit of {_LARGEST_FILE >> 20} MB for text. Use a TIFF."
        )
    rows = _without_labels(_rows(_decode(path.read_bytes())))
    width = len(rows[0][1])
    for line, cells in rows:
        if len(cells) != width:
            raise UnblurError(
                f"line {line} has {len(cells)} values, but line {rows[0][0]} has {width}. "
                "Make the rows equally long."
            )
        for cell in cells:
            if (number := _number(cell)) is None or not math.isfinite(number):
                found = f"{cell[:20]!r}, which is not a number" if cell else "an empty cell"
                raise UnblurError(f"line {line} has {found}. Put a number in every cell of the PSF.")
    _refuse_ambiguous_thousands(rows)
    return np.array([[_number(cell) for cell in cells] for _, cells in rows], np.float64)


def _decode(raw: bytes) -> str:
    encoding = next((name for marks, name in _MARKS if raw.startswith(marks)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw.count(0) * 3 > len(raw):  # UTF-16 without its mark.
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    # Digits are the same in every code page, so a title in an unknown one does no harm.
    text = raw.decode(encoding, errors="replace").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise UnblurError(f"{_NOT_A_MATRIX} If it is text, remove the NUL character from line {line}.")
    text = _COLOUR_CODE.sub("", text)
    plain = {"\N{MINUS SIGN}": "-", "\N{ZERO WIDTH NO-BREAK SPACE}": "", "\N{ZERO WIDTH SPACE}": ""}
    return unicodedata.normalize("NFKC", text).translate(str.maketrans(plain))


def _lines(text: str) -> list[tuple[int, str]]:
    """Each row's text, with its line's number. A matrix pasted from Python or MATLAB may be on one line."""
    lines = [_COMMENT.sub("", line) for line in text.splitlines()]
    if re.search(r"\[\s*\[\s*\[", text):
        raise UnblurError("a typed PSF has rows and columns only. Save a 3-D PSF as a TIFF or .npy.")
    is_matlab = re.fullmatch(r"[^[;]*\[[^][]*\][\s;]*", "\n".join(lines))
    return [
        (number, _CODE.sub("", row).rstrip(" "))
        for number, line in enumerate(lines, 1)
        for row in re.split(";" if is_matlab else r"\]\s*,?\s*\[", line)
    ]


def _rows(text: str) -> list[Row]:
    numbered = _lines(text)
    lines = [line for _, line in numbered]
    numeric = [
        line for line in lines if re.fullmatch(r"[-+\d\s.,;|%eE\"']*", line) and re.search(r"\d", line)
    ]
    # Where every row has a label, what stands between the numbers tells, and no mark within a label.
    runs = [run[0] for line in lines if (run := _RUN_OF_NUMBERS.search(line))]
    delimiter = _delimiter(numeric or runs or lines)
    rows = []
    for number, line in numbered:
        if delimiter is None:
            cells = line.split()
        else:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        cells = [cell.strip().strip("\"'") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    return rows


def _delimiter(lines: list[str]) -> str | None:
    """What stands between the cells; None for spaces. A comma comes last, as it may be a decimal one."""
    text = "\n".join(line.strip().rstrip(";") for line in lines)
    for delimiter in ";|":
        if delimiter in text:
            return delimiter
    if re.search(r"[\d\"%] *\t+ *[-+\d.\"]", text):
        return "\t"
    unquoted = re.sub(r'"[^"]*"', "0", text)
    if re.search(r"[\d.%] +[-+\d.]", unquoted) or "," not in unquoted:
        return ";" if any(line.endswith(";") for line in lines) and " " not in text else None
    if all(line.count(",") <= 1 for line in unquoted.splitlines()) and re.search(r",0\d", unquoted):
        return ";"  # One column with decimal commas: no whole number starts with 0.
    return ","


def _without_labels(rows: list[Row]) -> list[Row]:
    """Drop the lines of words above the numbers, columns of words or of nothing beside them, and totals."""
    start = _first_data_row(rows)
    header = rows[start - 1][1] if start else []
    rows = _without_total_rows(rows[start:])
    while all(len(cells) > 1 and not cells[0] for _, cells in rows):
        rows = [(line, cells[1:]) for line, cells in rows]
        header = header[1:]
    if _numbers_the_columns(rows):
        header, rows = rows[0][1], rows[1:]
    if len(header) == max(len(cells) for _, cells in rows):
        while len(header) > 1 and _is_margin(header[-1], [cells[len(header) - 1 :] for _, cells in rows]):
            header = header[:-1]
            rows = [(line, cells[: len(header)]) for line, cells in rows]
    labels = [cells[0] for _, cells in rows]
    numbered = header and not header[0] and _counts(labels)
    if numbered or all(map(_is_word, labels)):
        rows = [(line, cells[1:]) for line, cells in rows]
        _refuse_sums(rows, labels[-1])
    if not rows[0][1]:
        raise UnblurError(_NOT_A_MATRIX)
    return rows


def _first_data_row(rows: list[Row]) -> int:
    """A row with slips in it counts, so that it is reported and not skipped as a title."""
    start = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if start is None:
        raise UnblurError(_NOT_A_MATRIX)
    if start + 1 < len(rows) and _is_units(rows[start][1]) and _is_word(rows[start + 1][1][0]):
        return start + 1
    model = [cell for cell in rows[start][1] if cell]
    while start and len(above := rows[start - 1][1]) == len(rows[start][1]):
        values = sum(map(_is_value, above))
        if not values or (2 * values < len(model) and not _is_word(model[0])):
            break
        start -= 1
    return start


def _is_data(cells: list[str]) -> bool:
    return 2 * sum(map(_is_value, cells)) > sum(map(bool, cells))


def _is_units(cells: list[str]) -> bool:
    """Dashes under the headings, with no label beside them."""
    return not cells[0] and set(cells[1:]) == {"-"}


def _is_value(cell: str) -> bool:
    """A number, or what stands for a missing one."""
    return _number(cell) is not None or bool(_MISSING.fullmatch(cell))


def _is_word(cell: str) -> bool:
    return not _is_value(cell) and bool(re.match(r"\W*[^\W\d]", cell))


def _numbers_the_columns(rows: list[Row]) -> bool:
    """Whether the first row is column numbers, as pandas writes them, or offsets from the centre."""
    first = rows[0][1]
    if len(rows) < 2:
        return False
    if not first[0]:
        return _counts(first[1:])
    numbers = first[1:] if _is_word(first[0]) else first
    fractions_below = any(re.search("[.,]", cell) for _, cells in rows[1:] for cell in cells)
    return _counts(numbers) and fractions_below and len(rows) != len(numbers)  # A square is whole as it is.


def _is_margin(heading: str, column: list[list[str]]) -> bool:
    """Whether the last column holds totals or remarks. Each row has one cell in it, or none."""
    cells = [cell for row in column for cell in row]
    return bool(_TOTAL.fullmatch(heading)) or all(map(_is_word, cells))


def _without_total_rows(rows: list[Row]) -> list[Row]:
    while len(rows) > 1 and _TOTAL.fullmatch(next(filter(None, rows[-1][1]))):
        rows = rows[:-1]
    return rows


def _refuse_sums(rows: list[Row], label: str) -> None:
    """Totals under a label that is not known, such as one in another language."""
    values = [[_number(cell) for cell in cells] for _, cells in rows]
    if len(rows) < 3 or any(len(row) != len(values[0]) or None in row for row in values):
        return
    table = np.array(values, np.float64)
    if table[-1].any() and np.allclose(table[:-1].sum(axis=0), table[-1], rtol=_ROUNDING, atol=0):
        raise UnblurError(
            f"line {rows[-1][0]}, {label[:20]!r}, is the sum of the lines above. "
            "Delete it if it holds totals; otherwise delete the row labels."
        )


def _counts(cells: list[str]) -> bool:
    starts = (0, 1, -(len(cells) // 2))
    return len(cells) > 1 and any(cells == [str(start + n) for n in range(len(cells))] for start in starts)


def _number(cell: str) -> float | None:
    digits = cell.removesuffix("%").strip()
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}([ '\u2019]\d{3})+([.,]\d*)?", digits):
        digits = re.sub(r"[ '\u2019]", "", digits)
    # A mark groups thousands if it comes again, or if the other mark follows it.
    if grouped := re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?=[.,])(\1\d{3})*((?!\1)[.,]\d*)?", digits):
        digits = digits.replace(grouped[1], "")
    digits = digits.replace(",", ".")
    if not _NUMBER.fullmatch(digits):
        return None
    return float(digits) / (100 if cell.endswith("%") else 1)


def _refuse_ambiguous_thousands(rows: list[Row]) -> None:
    """Among whole numbers such as 850, a 1,234 may be either, and a wrong guess would go unseen."""
    marked = [(line, cell) for line, cells in rows for cell in cells if re.search("[.,]", cell)]
    has_counts = any(cell.isdigit() and int(cell) > 0 for _, cells in rows for cell in cells)
    if marked and has_counts and all(_GROUPED.fullmatch(cell) for _, cell in marked):
        line, cell = marked[0]
        raise UnblurError(
            f"line {line} has {cell!r}, which may be a fraction or over a thousand. "
            "Save the numbers without a thousands separator, or with four decimals."
        )
