"""A step's reasons, errors and correlations as small rich-text tables."""

from collections.abc import Sequence
from html import escape

from core.project.extraction import StepResult, TargetError
from core.verdict import Reason, Verdict
from gui.widgets.eliding import breakable
from gui.widgets.verdict import icon_html

_STRONG = 0.95  # beyond this, the data hardly tell two parameters apart
_WIDEST = 7  # parameters whose matrix fits the panel
_MOST_PAIRS = 12
_MOST_REASONS = 40  # a step on many biases or devices may have hundreds
_SMALL, _TWO_DIGITS = 1e-3, 0.01  # an error below these is given to one digit, and to two
_TEXT_CELL = "<td>"
_NUMBER_CELL = "<td align='right' style='padding-left:4px; white-space:nowrap'>"


def reason_table(reasons: Sequence[Reason]) -> str:
    """Each reason beside the icon of its verdict. One that names a view links to its index."""
    rows = []
    for index, reason in enumerate(reasons[:_MOST_REASONS]):
        text = escape(breakable(reason.text))
        if reason.view:
            text = f"<a href='{index}' style='text-decoration:none'>{text}</a>"
        rows.append(f"<tr><td>{icon_html(reason.verdict)}&nbsp;</td><td>{text}</td></tr>")
    if len(reasons) > _MOST_REASONS:
        rows.append(f"<tr><td></td><td>and {len(reasons) - _MOST_REASONS} milder ones</td></tr>")
    return f"<table cellspacing='1'>{''.join(rows)}</table>" if rows else ""


def error_table(
    before: Sequence[TargetError],
    after: Sequence[TargetError],
    pooled: bool = False,
) -> str:
    """For each target: the RMS error before and after, its tolerance, and the largest error.

    An error beyond its tolerance has the icon of its verdict. `pooled` errors cover several views.
    """
    if not after:
        return ""
    earlier = {error.target: _figure(error.rms) for error in before}
    with_tolerances = any(error.tolerance is not None for error in after)
    header = [
        "RMS, all views" if pooled else "RMS error",
        "before" if earlier else "",
        "now",
        "tol." if with_tolerances else "",
        "max",
    ]
    rows = []
    for error in after:
        name = f"{error.target} ({error.unit})" if error.unit else error.target
        icon = "" if error.verdict is Verdict.PASS else f"{icon_html(error.verdict)}&nbsp;"
        now = f"<b>{_figure(error.rms)}</b>"
        tolerance = "" if error.tolerance is None else _figure(error.tolerance)
        then = earlier.get(error.target, "")
        rows.append([icon + escape(name), then, now, tolerance, _figure(error.maximum)])
    return text_rows(header, rows)


def correlation_table(result: StepResult) -> str:
    """The lower triangle of the correlation matrix, with the strong ones in bold.

    Of a matrix too large for the panel, only the strong ones are listed.
    """
    names = [escape(name) for name in result.correlated]
    if len(names) < 2:
        return ""
    if len(names) > _WIDEST:
        return _strong_pairs(names, result.correlation)
    rows = []
    for index in range(1, len(names)):
        rows.append([names[index], *map(_coefficient, result.correlation[index][:index])])
    return f"<small>{text_rows(['Correlation', *names[:-1]], rows)}</small>"


def _coefficient(correlation: float) -> str:
    text = f"{correlation:.2f}"
    return f"<b>{text}</b>" if abs(correlation) > _STRONG else text


def _figure(value: float) -> str:
    """Three digits, but fewer of a small error: four such columns must fit the panel."""
    if 0 < abs(value) < _SMALL:
        return f"{value:.0e}".replace("e-0", "e-")
    if abs(value) < _TWO_DIGITS:
        return f"{value:.2g}"
    rounded = float(f"{value:.3g}")
    return f"{rounded:g}" if value < 1e5 else f"{value:.2g}"


def _strong_pairs(names: Sequence[str], matrix: Sequence[Sequence[float]]) -> str:
    pairs = [
        (correlation, f"{names[column]}, {names[row]}")
        for row, correlations in enumerate(matrix)
        for column, correlation in enumerate(correlations[:row])
        if abs(correlation) > _STRONG
    ]
    if not pairs:
        return "<small><i>No strong correlations</i></small>"
    pairs.sort(key=lambda pair: -abs(pair[0]))
    rows = [[pair, f"{correlation:.3f}"] for correlation, pair in pairs[:_MOST_PAIRS]]
    count = f"{len(rows)} of {len(pairs)}" if len(rows) < len(pairs) else len(pairs)
    return f"<small>{text_rows([f'Strong correlations: {count}', ''], rows)}</small>"


def text_rows(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Names in the first column, and numbers to the right in the others."""
    lines = []
    for name, *numbers in ([f"<i>{title}</i>" for title in header], *rows):
        cells = "".join(f"{_NUMBER_CELL}{number}</td>" for number in numbers)
        lines.append(f"<tr>{_TEXT_CELL}{name}</td>{cells}</tr>")
    return f"<table width='100%' cellspacing='1'>{''.join(lines)}</table>"
