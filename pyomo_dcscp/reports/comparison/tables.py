"""Rows as text, HTML and CSV. In each, a name stays plain text whatever characters it holds."""

import io
from collections.abc import Mapping, Sequence
from csv import writer
from html import escape
from typing import Any

Cells = list[list[str]]  # the header, then the rows
Records = Sequence[Mapping[str, Any]]

NAMES = ("model", "solver", "status")
WORDS = {*NAMES, "member", "kind", "differences"}  # columns that are set flush left, in any table
FIGURES = {"objective": ".7g", "violation": ".0e", "seconds": ".2f", "bound": ".7g", "gap": ".2%"}
UNREMARKABLE = ("optimal", "local", "time limit", "iteration limit")  # statuses whose message adds little
FORMULA_STARTS = ("=", "+", "-", "@")


def overview(records: Records) -> tuple[Cells, list[str]]:
    """The main columns, and the notes that go under them."""
    several = len({record["model"] for record in records}) > 1
    names = NAMES if several else NAMES[1:]
    cells, notes = [[*names, *FIGURES]], []
    for record in records:
        cells.append([record[name] for name in names] + [_figure(record[key], form) for key, form in FIGURES.items()])
        if record["message"] and record["status"] not in UNREMARKABLE:
            notes.append(f"{', '.join(record[name] for name in names[:-1])}: {record['message']}")
    starts = {f"{r['solver']} started from the point of {r['started_from']}." for r in records if r["started_from"]}
    return cells, notes + sorted(starts)


def _figure(value: float | None, form: str) -> str:
    if value is None:
        return "-"
    return "0" if value == 0 and form[-1] in "eg" else format(value, form)


def printable(name: str) -> str:
    """With line breaks and terminal codes spelled out."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in name)


def text(cells: Cells, notes: list[str]) -> str:
    columns = []
    for raw in zip(*cells):
        column = [printable(cell) for cell in raw]
        align = str.ljust if column[0] in WORDS else str.rjust
        width = max(map(len, column))
        columns.append([align(cell, width) for cell in column])
    lines = ["  ".join(line) for line in zip(*columns)]
    return "\n".join(lines + ([""] if notes else []) + [printable(note) for note in notes])


def html(cells: Cells, notes: list[str]) -> str:
    def line(tag: str, row: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"

    body = "".join(line("td", row) for row in cells[1:])
    table = f"<table><thead>{line('th', cells[0])}</thead><tbody>{body}</tbody></table>"
    # The classes keep a notebook from reading $...$ in a name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{table}{"".join(f"<p>{escape(n)}</p>" for n in notes)}</div>'


def csv(columns: list[str], records: Records) -> str:
    buffer = io.StringIO()
    writer(buffer).writerows([columns, *([_inert(record[column]) for column in columns] for record in records)])
    return buffer.getvalue()


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe. Numbers stay numbers."""
    if not isinstance(cell, str):
        return cell
    return "'" + cell if cell.lstrip().startswith(FORMULA_STARTS) or cell.startswith(("\t", "\r")) else cell
