"""A sign-off as text, in the same words for the command, the window and the report."""

from collections.abc import Iterable, Sequence

from core.data.figure_table import FIGURES
from core.data.units import format_value
from core.signoff.circuits import CircuitResult
from core.signoff.result import Signoff, Summary
from core.signoff.rows import Row
from core.verdict import Verdict

SUMMARY_HEADINGS = (
    "Verdict",
    "Figure",
    "Limit",
    "Median",
    "Worst",
    "Fail",
    "Warn",
    "Pass",
    "Unchecked",
)
ROW_HEADINGS = (
    "Verdict",
    "Figure",
    "Device",
    "T (°C)",
    "Measured",
    "Model",
    "Error",
    "Limit",
    "Note",
)
BRIEF_HEADINGS = ROW_HEADINGS[:-1]
UNCHECKED = "unchecked"

# Marks that stand for a row's note where there is no room for it.
_WIDENED, _BOUND, _FLAGGED = "*", "<", "(flagged)"


def summary_cells(summary: Summary) -> list[str]:
    """Under SUMMARY_HEADINGS.

    The median is that of the error's size, over devices and temperatures.
    """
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
    measured, limit = figure.value_text(row.measured), figure.error_text(row.limit, signed=False)
    return [
        row.verdict.value,
        figure.label,
        f"{row.device} {_FLAGGED}" if row.flagged else row.device,
        f"{row.temp:g}",
        f"{_BOUND} {measured}" if row.bounded else measured,
        figure.value_text(row.model),
        error_cell(row),
        f"{limit} {_WIDENED}" if row.widened else limit,
        row.note,
    ]


def brief_cells(row: Row) -> list[str]:
    """Under BRIEF_HEADINGS: without the note, for which `legend` stands."""
    return row_cells(row)[:-1]


def legend(rows: Sequence[Row]) -> list[str]:
    """A sentence for each mark that these rows' cells hold."""
    sentences = []
    if any(row.widened for row in rows):
        sentences.append(
            f"{_WIDENED} The limit is widened for the scatter expected at the device's area.",
        )
    if any(row.bounded for row in rows):
        sentences.append(f"{_BOUND} The noise hides the value, so the error is at least as shown.")
    return sentences


def definitions(signoff: Signoff) -> str:
    """Where each of its figures is read."""
    figures = (FIGURES[summary.figure] for summary in signoff.summary)
    return " ".join(f"{figure.label}: {figure.conditions}." for figure in figures)


def circuit_table(circuits: Sequence[CircuitResult]) -> list[list[str]]:
    """The headings, and a row for each figure of each circuit, with a column for each temperature.

    A circuit's verdict is its worst over the temperatures.
    """
    temperatures = sorted({circuit.temp for circuit in circuits})
    rows = [["Verdict", "Circuit", "Figure", *(f"{temp:g} °C" for temp in temperatures)]]
    for name in dict.fromkeys(circuit.name for circuit in circuits):
        runs = {circuit.temp: circuit for circuit in circuits if circuit.name == name}
        verdict = max((run.verdict for run in runs.values()), key=lambda verdict: verdict.rank)
        labels = list(dict.fromkeys(label for run in runs.values() for label in run.figures))
        for index, label in enumerate(labels or [""]):
            cells = [_circuit_cell(runs.get(temp), label) for temp in temperatures]
            rows.append([*(("", "") if index else (verdict.value, name)), label, *cells])
    return rows


def _circuit_cell(circuit: CircuitResult | None, label: str) -> str:
    if circuit is None:
        return ""
    if label in circuit.figures:
        return format_value(*circuit.figures[label], 3)
    return "" if circuit.figures else "no result"


def circuit_figures(circuit: CircuitResult) -> str:
    """All its figures in one line."""
    return "; ".join(f"{label} {_circuit_cell(circuit, label)}" for label in circuit.figures)


def circuit_notes(circuits: Sequence[CircuitResult]) -> list[str]:
    """What each circuit is made of and how it went, once for the temperatures at which that is the same."""
    temperatures: dict[tuple[str, str], list[str]] = {}
    for circuit in circuits:
        temperatures.setdefault((circuit.name, circuit.reason), []).append(f"{circuit.temp:g}")
    return [f"{name} at {', '.join(each)} °C: {reason}" for (name, reason), each in temperatures.items()]


def error_cell(row: Row) -> str:
    """The error with its sign and unit."""
    return FIGURES[row.figure].error_text(row.error) or "not reached"


def cautions(signoff: Signoff) -> list[str]:
    """For each figure that misses or could not be checked, where not to rely on it; the worst first."""
    lines = []
    for summary in sorted(signoff.summary, key=lambda summary: -summary.verdict.rank):
        label = FIGURES[summary.figure].label
        if not summary.checked:
            lines.append(f"{label} is not checked on any device.")
        elif summary.missed:
            lines.append(f"{label} misses within {missed_within(signoff, summary.figure)}.")
    return lines


def missed_within(signoff: Signoff, figure: str) -> str:
    """The spans of W, L and T of the rows that are beyond their limits; empty if there is none."""
    missed = [row for row in signoff.rows if row.figure == figure and row.size > 1]
    devices = [signoff.overlay.measured.views[row.view].device for row in missed]
    spans = [
        _span("W", [1e6 * device.w for device in devices if device.w], "µm"),
        _span("L", [1e6 * device.l for device in devices if device.l], "µm"),
        _span("T", [row.temp for row in missed], "°C"),
    ]
    return ", ".join(span for span in spans if span)


def _span(name: str, values: Iterable[float], unit: str) -> str:
    """Such as "L 0.13 to 0.18 µm"; empty without values."""
    ordered = sorted(values)
    if not ordered:
        return ""
    ends = dict.fromkeys(f"{end:.3g}" for end in (ordered[0], ordered[-1]))
    return f"{name} {' to '.join(ends)} {unit}"
