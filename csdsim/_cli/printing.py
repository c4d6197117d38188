"""Tables go to standard output, and all else to standard error."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from csdsim._cli.options import Format

if TYPE_CHECKING:
    from csdsim._report.show import Question
    from csdsim._results.record import Record


def print_answer(
    records: Sequence[tuple[str, "Record"]], question: "Question", format: Format = Format.TABLE
) -> None:
    from csdsim._report.show import answer
    from csdsim._results.table import as_csv, as_json, as_text

    write = {Format.TABLE: as_text, Format.CSV: as_csv, Format.JSON: as_json}[format]
    tables, notes = answer(records, question)
    print("\n".join(map(write, tables)), end="", flush=True)
    print_notes(notes)


def print_notes(notes: Iterable[str]) -> None:
    tell(f"note: {note}" for note in notes)


def tell(lines: Iterable[str]) -> None:
    """A terminal's lines break between words. A log's stay whole, for searching."""
    width = shutil.get_terminal_size().columns
    for line in lines:
        wrapped = textwrap.fill(
            line, width, subsequent_indent="      ", break_on_hyphens=False, break_long_words=False
        )
        print(wrapped if sys.stderr.isatty() else line, file=sys.stderr)
