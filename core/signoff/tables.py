"""A sign-off as text, in the same words for the command, the window and the report."""

from collections.abc import Iterable

from core.data.figure_table import FIGURES
from core.signoff.result import Signoff, Summary
from core.signoff.rows import Row
from core.verdict import Verdict

SUMMARY_HEADINGS = ("Verdict", "Figure", "Limit", "Median", "Worst", "Fail", "Warn", "Pass", "Unchecked")
ROW_HEADINGS = ("Verdict", "Figure", "Device", "T (°C)", "Measured", "Model", "Error", "Limit", "Note")
UNCHECKED = "unchecked"

_WIDENED = "*"
WIDENED_LEGEND = f"{_WIDENED} The limit is widened to three times the scatter expected at the device's area."


def summary_cells(summary: Summary) -> list[str]:
    """Under SUMMARY_HEADINGS. The median is that of the error's size, over devices and temperatures."""
    figure = FIGURES[summary.figure]
    counts = [summary.counts.get(verdict, 0) for verdict in (Verdict.FAIL, Verdict.WARN, Verdict.PASS)]
    return [
        summary.verdict.value if summary.worst else UNCHECKED,
        figure.label,
        figure.error_text(summary.limit, signed=False),
        figure.error_text(summary.median, signed=False),
        error_cell(summary.worst) if summary.worst else "",
        *(str(count or "") for count in (*counts, summary.unchecked)),
    ]


def row_cells(row: Row) -> list[str]:
    """Under ROW_HEADINGS."""
    figure = FIGURES[row.figure]
    limit = figure.error_text(row.limit, signed=False)
    return [
        row.verdict.value,
        figure.label,
        row.device,
        f"{row.temp:g}",
        figure.value_text(row.measured),
        figure.value_text(row.model),
        error_cell(row),
        f"{limit} {_WIDENED}" if row.widened else limit,
        row.note,
    ]


def error_cell(row: Row) -> str:
    """The error with its sign and unit."""
    return FIGURES[row.figure].error_text(row.error) or "not reached"


def cautions(signoff: Signoff) -> list[str]:
    """For each figure that misses or could not be checked, where not to rely on it."""
    views = signoff.overlay.measured.views
    lines = []
    for summary in signoff.summary:
        label = FIGURES[summary.figure].label
        missed = [row for row in signoff.rows if row.figure == summary.figure and row.verdict is not Verdict.PASS]
        if not summary.checked:
            lines.append(f"{label} is not checked on any device.")
        elif missed:
            devices = [views[row.view].device for row in missed]
            spans = [
                _span("W", [1e6 * device.w for device in devices if device.w], "µm"),
                _span("L", [1e6 * device.l for device in devices if device.l], "µm"),
                _span("T", [row.temp for row in missed], "°C"),
            ]
            where = ", ".join(span for span in spans if span)
            lines.append(f"{label} is off by up to {error_cell(missed[0])}, within {where}.")
    return lines


def _span(name: str, values: Iterable[float], unit: str) -> str:
    """Such as "L 0.13 to 0.18 µm"; empty without values."""
    ordered = sorted(values)
    if not ordered:
        return ""
    ends = dict.fromkeys(f"{end:.3g}" for end in (ordered[0], ordered[-1]))
    return f"{name} {' to '.join(ends)} {unit}"
