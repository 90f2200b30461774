"""Rows of text, laid out for a terminal or a notebook."""

from collections.abc import Sequence
from html import escape

_MOST_NAMES = 8  # in a message: enough to show how the names are built


def aligned(rows: Sequence[Sequence[str]], indent: str = "") -> list[str]:
    """A line for each row, with two spaces or more between the columns."""
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    return [indent + "".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def html_table(caption: str, rows: Sequence[Sequence[str]], bullets: Sequence[str] = ()) -> str:
    """A caption, a list, and a table whose first row holds the headings. All text is escaped."""

    def line(tag: str, cells: Sequence[str]) -> str:
        inner = "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in cells)
        return f"<tr>{inner}</tr>"

    headings, *body = rows
    lines = [line("th", headings), *(line("td", row) for row in body)]
    items = "".join(f"<li>{escape(bullet)}</li>" for bullet in bullets)
    return f"<p><b>{escape(caption)}</b></p><ul>{items}</ul><table>{''.join(lines)}</table>"


def some_of(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    shown = ", ".join(names[:_MOST_NAMES])
    return f"{shown}, ..." if len(names) > _MOST_NAMES else shown


def counted(count: int, noun: str) -> str:
    """Such as "1 card" or "3 cards"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
