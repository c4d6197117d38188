"""Reads a table of real or complex numbers from text, as MATLAB, NumPy and spreadsheets write it.

Whatever could be read two ways raises ValueError, which says how to settle it.
"""

import csv
import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from csdsim._arrays import Array
from csdsim._keys.values import UNSIGNED, shown

_COMMENT = 0
"""Stands for the line number of a comment."""
_COMPLEX = re.compile(rf"(?:([+-]?{UNSIGNED})(?=$|[+-]))?(?:([+-]?)({UNSIGNED})?\*?[ij])?")
_NOT_A_TITLE = re.compile(
    r"[\W_]*(?:[0-9]|[A-Za-z]?[.,][0-9]|(?:nan|inf|n/?a|null|none|[ij]$)\b)", re.IGNORECASE
)
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV\b|[A-Z/0]+[!?]|#{4,}(?=[,;\t]))")
_LOOKALIKES = {0x2212: "-", 0xA0: " ", 0x200B: ""} | {
    wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)
}
_SPACED_SUM = re.compile(r"(?<=[0-9.]) *([+-]) +(?=[0-9.,eE+-]*[ij])")


@dataclass(frozen=True)
class Table:
    numbers: Array
    """(rows, columns) complex."""
    header: list[str] | None
    """The line above the numbers, if it has one name per column."""


def parse_complex(cell: str) -> complex:
    text = (
        re.sub(r"\s*([+-])\s*", r"\1", cell.replace("\u2212", "-").strip("() \t")).replace("+-", "-").lower()
    )
    match = _COMPLEX.fullmatch(text) if 0 < len(text) < 200 else None
    if match:
        real, sign, imaginary = match.groups()
        value = complex(float(real or 0), 0 if sign is None else float(sign + (imaginary or "1")))
        if sign is None and "(" in cell:
            raise ValueError(f"{shown(cell)} is ambiguous: spreadsheets bracket negatives. Use a minus sign.")
        if np.isfinite(value):
            return value
    raise ValueError(f"{shown(cell)} is not a finite number. Write one such as 0.3 or 0.3+0.4i.")


def split_on_spaces(text: str) -> list[str]:
    cells = _SPACED_SUM.sub(r"\1", " ".join(text.split())).split()
    for before, cell in pairwise(cells):
        if re.fullmatch(r"[+-][0-9.,]*(?:[eE][+-]?[0-9]+)?[ij]", cell) and before[-1] not in "ij)":
            raise ValueError(
                f"'{before} {cell}' is ambiguous: one number or two. Close the gap, "
                f"or separate them by commas."
            )
    return cells


def parse_table(text: str, decimal: str | None = None) -> Table:
    """`decimal` is "point" or "comma", if the user has said which."""
    lines = _content_lines(text)
    first = next((i for i, (_, line) in enumerate(lines) if _starts_numbers(line)), len(lines))
    titles, body = lines[:first], _unbracket(lines[first:])
    if not body:
        raise ValueError("it holds no numbers. Each line of them must start with a number.")
    title = titles[-1][1] if titles else ""
    delimiter = _delimiter([line for _, line in body], title, decimal)
    rows = [(number, _cells(line, delimiter, number)) for number, line in body]
    header = _header(title, delimiter)
    if len(rows) > 1 and rows[0][1] == ["", *map(str, range(len(rows[0][1]) - 1))]:
        header, rows = rows[0][1], rows[1:]  # pandas numbers its columns, and leaves the index unnamed
    indent = min(next(i for i, cell in enumerate([*cells, "end"]) if cell) for _, cells in rows)
    rows = [(number, cells[indent:]) for number, cells in rows]
    numbers = _numbers(rows, decimal)
    header = header[indent:]
    for number, line in titles:
        if number != _COMMENT and _resembles_data(line, delimiter, numbers.shape[1]):
            raise ValueError(
                f"line {number}, {shown(line)}, is ambiguous: a title, or a row with a mistake. "
                "Mend it, or start it with #."
            )
    if len(header) == numbers.shape[1] - 1 > 1:
        raise ValueError(f"its header has {len(header)} names, and its rows have {numbers.shape[1]} values.")
    return Table(numbers, header if len(header) == numbers.shape[1] else None)


def _content_lines(text: str) -> list[tuple[int, str]]:
    """Numbered lines, without comments and empty rows. A comment just above the numbers may be a header."""
    text = text.translate(_LOOKALIKES)
    lines: list[tuple[int, str]] = []
    started = False
    for number, line in enumerate(text.split("\n"), 1):
        if error := _SPREADSHEET_ERROR.search(line):
            raise ValueError(f"line {number}: {error[0]} is a spreadsheet error, not a number.")
        content, *comment = re.split(r"(?:^|(?<=\s))[#%](?=.*\S)|^\s*[#%]", line, maxsplit=1)
        if content.strip(' \t,;"') and not re.match(r'"?sep=', content):
            started = started or _starts_numbers(content)
            lines.append((number, content.strip(" ")))
        elif comment and not started and not _starts_numbers(comment[0]):
            lines.append((_COMMENT, comment[0].strip()))
    return lines


def _starts_numbers(line: str) -> bool:
    return bool(_NOT_A_TITLE.match(line) or re.match(r"\s*(?:\w+\s*=\s*)?\[[\s\[]*(?:$|[-+.(0-9])", line))


def _resembles_data(title: str, delimiter: str, columns: int) -> bool:
    """Dropping a mistyped first row as a title would silently change the channel."""
    cells = title.split(delimiter) if delimiter != " " else title.split()
    fractions = [cell for cell in cells if _is_number(cell.replace(",", ".")) and re.search("[.,]", cell)]
    all_but_first = len(cells) > 1 and columns > 1 and all(_is_number(cell) for cell in cells[1:])
    return columns <= len(cells) <= columns + (delimiter == " ") and (bool(fractions) or all_but_first)


def _unbracket(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Rewrite `h = [1 2; 3 4];` and `[[1, 2], [3, 4]]` with one row to a line."""
    if not lines or not re.match(r"\s*(?:\w+\s*=\s*)?\[", lines[0][1]):
        return lines
    text = "\n".join(line for _, line in lines).split("[", 1)[1]
    if text.lstrip().startswith("[") or re.search(r",\s*\n", text):
        text = text.replace("\n", " ")
    rows = [row.strip(" \t,") for row in re.split(r"[\[\];\n]", re.sub(r"\.\.\.\s*", " ", text))]
    return [(lines[0][0], re.sub(r",\s*", ", ", row)) for row in rows if row]


def _delimiter(lines: list[str], title: str, decimal: str | None) -> str:
    unquoted = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines]
    text = "\n".join(unquoted)
    if any(";" in line.rstrip(";") for line in unquoted):
        return ";"
    if "\t" in text and not re.search(r",\s|\s,", text):
        return "\t"
    if "," not in text or decimal == "comma":
        return " "
    if decimal == "point" or "." in text:
        return ","
    # With no point anywhere, 0,5 may be one number or two.
    words = [word for line in unquoted for word in _SPACED_SUM.sub(r"\1", line.rstrip(";")).split()]
    if not all(_is_number(word.replace(",", ".")) and "," not in (word[0], word[-1]) for word in words):
        return ","
    if len(words) > len(lines) or len({word.count(",") for word in words}) > 1 or ";" in text:
        return " "
    if len(_header(title, ",")) == 2:
        return ","
    example = next(word for word in words if "," in word)
    raise ValueError(
        f"{shown(example)} is ambiguous: one number with a decimal comma, or two columns. "
        "Add `decimal: comma` or `decimal: point` to the channel."
    )


def _is_number(cell: str) -> bool:
    try:
        parse_complex(cell)
    except ValueError:
        return False
    return True


def _cells(line: str, delimiter: str, number: int) -> list[str]:
    try:
        if delimiter == " ":
            return split_on_spaces(line.rstrip(";\t ").replace('"', " "))
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except (ValueError, csv.Error) as error:
        raise ValueError(f"line {number}: {error}") from None
    cells = [cell.strip().rstrip(";") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _header(title: str, delimiter: str) -> list[str]:
    for candidate in dict.fromkeys([delimiter, ";", ",", "\t"]):
        if candidate != " " and candidate in title:
            return [name.strip(' \t"') for name in title.rstrip(f" {candidate}").split(candidate)]
    names = title.replace('"', " ").split()
    return names if delimiter in " \t" and len(names) > 1 else [title.strip('"')] * bool(title)


def _numbers(rows: list[tuple[int, list[str]]], decimal: str | None) -> Array:
    marks = {mark for _, cells in rows for cell in cells for mark in ".," if mark in cell}
    if len(marks | {{"point": ".", "comma": ","}[decimal]} if decimal else marks) > 1:
        raise ValueError(
            "it mixes decimal points and commas, or has thousands separators. Use one decimal mark."
        )
    numbers = []
    for number, cells in rows:
        if len(cells) != len(rows[0][1]):
            raise ValueError(
                f"line {number} has {len(cells)} values, "
                f"and line {rows[0][0]} has {len(rows[0][1])}. Fill every cell."
            )
        try:
            numbers.append([parse_complex(cell.replace(",", ".")) for cell in cells])
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    return np.array(numbers, complex)
