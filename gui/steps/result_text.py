"""A step's errors and correlations as small rich-text tables."""

from collections.abc import Sequence
from html import escape

from core.project.extraction import StepResult, TargetError

_STRONG = 0.95  # beyond this, the data hardly tell two parameters apart
_WIDEST = 7  # parameters whose matrix fits the panel
_MOST_PAIRS = 12
_NUMBER = "<td align='right' style='padding-left:7px; white-space:nowrap'>"


def error_table(before: Sequence[TargetError], after: Sequence[TargetError], pooled: bool = False) -> str:
    """RMS error before and after, and the largest error after, of each target; if `pooled`, over several views."""
    if not after:
        return ""
    old = {error.target: _figure(error.rms) for error in before}
    rows = [
        [
            escape(error.target + (f" ({error.unit})" if error.unit else "")),
            old.get(error.target, ""),
            f"<b>{_figure(error.rms)}</b>",
            _figure(error.maximum),
        ]
        for error in after
    ]
    return _table(["RMS error, all views" if pooled else "RMS error", "before" if old else "", "now", "max"], rows)


def correlation_table(result: StepResult) -> str:
    """The lower triangle of the correlation matrix, with the strong ones in bold; of a large one, only those."""
    names = [escape(name) for name in result.correlated]
    if len(names) < 2:
        return ""
    if len(names) > _WIDEST:
        return _strong_pairs(names, result.correlation)
    rows = [
        [name, *(f"<b>{r:.2f}</b>" if abs(r) > _STRONG else f"{r:.2f}" for r in result.correlation[index][:index])]
        for index, name in enumerate(names)
    ]
    return f"<small>{_table(['Correlation', *names[:-1]], rows[1:])}</small>"


def _figure(value: float) -> str:
    """Three digits, with an exponent only where that is shorter."""
    return f"{float(f'{value:.3g}'):g}" if value < 1e5 else f"{value:.2g}"


def _strong_pairs(names: Sequence[str], matrix: Sequence[Sequence[float]]) -> str:
    pairs = [(r, i, j) for i, row in enumerate(matrix) for j, r in enumerate(row[:i]) if abs(r) > _STRONG]
    pairs.sort(key=lambda pair: -abs(pair[0]))
    if not pairs:
        return "<small><i>No strong correlations</i></small>"
    rows = [[f"{names[j]}, {names[i]}", f"{r:.3f}"] for r, i, j in pairs[:_MOST_PAIRS]]
    title = f"Strong correlations: {f'{len(rows)} of ' * (len(rows) < len(pairs))}{len(pairs)}"
    return f"<small>{_table([title, ''], rows)}</small>"


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = (
        "".join(f"{_NUMBER if column else '<td>'}{cell}</td>" for column, cell in enumerate(row))
        for row in ([f"<i>{title}</i>" for title in header], *rows)
    )
    return f"<table width='100%' cellspacing='1'>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
