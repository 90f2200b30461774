"""A report's tables: data, cards and errors as text."""

import math
from collections.abc import Iterable, Mapping, Sequence

from core.data.device import Device
from core.data.measurement import Kind
from core.data.units import format_value, takes_prefix
from core.drawing.plots import Plot
from core.drawing.tally import region_tally
from core.families.process import scores
from core.families.process.data import Process
from core.families.process.overlay import measured
from core.models.card import AT_LIMIT, NOT_DETERMINED, Card, Parameter
from core.project.extraction import StepResult
from core.project.state import Project
from project_files.report.document import Block, Text, table

_KINDS = {
    Kind.IV: "IV",
    Kind.CV: "CV",
    Kind.SPARAMETERS: "S",
    Kind.NOISE: "noise",
    Kind.POWER: "power",
    Kind.NOISE_FIGURE: "NF",
    Kind.FLICKER: "1/f",
}
_UNITS = {"w": "m", "l": "m", "nf": "", "temp": "°C", "freq": "Hz"}
_ERROR_UNITS = {"percent": "%", "decades": "dec", "db": "dB", "hz": "Hz"}
_WORDS = {
    "id": "Id",
    "ig": "Ig",
    "ib": "Ib",
    "s": "S",
    "cv": "CV",
    "rms": "RMS",
    "sub": "subthreshold",
    "temp": "T",
    "nfmin": "NFmin",
    "nf50": "NF50",
    "flicker": "1/f",
    "rn": "Rn",
}
_CAPITALISED = ("w", "l", "ft", "fmax", "vg", "vd", "vs", "vb", "s11", "s12", "s21", "s22")
_WORDS |= {word: word.capitalize() for word in _CAPITALISED}
_MARKS = {NOT_DETERMINED: "?", AT_LIMIT: "!"}
_ACROSS = 5  # columns of values in one table of biases
_ERRORS_ACROSS = 8  # the same for errors, whose cells are shorter
_STRONG = 0.95  # a correlation beyond this triples a value's standard error
_MOST_PAIRS = 8  # of correlations that are listed


def words(key: str) -> str:
    """A JSON key as a heading: id_on_rms_percent is "Id on RMS (%)"."""
    *stem, last = key.split("_")
    if stem and last in _ERROR_UNITS:
        parts, unit = stem, f" ({_ERROR_UNITS[last]})"
    else:
        parts, unit = [*stem, last], ""
    return " ".join(_WORDS.get(part, part) for part in parts) + unit


def is_of_one_s(key: str) -> bool:
    """Whether an error is that of one S-parameter, such as s21_rms, for which tables have no room."""
    return key.startswith(("s1", "s2"))


def figure(value: float | None) -> str:
    """Three digits; empty for none."""
    return "" if value is None or math.isnan(value) else f"{value:.3g}"


def conditions(values: Mapping[str, float]) -> str:
    """Such as "W = 10 µm, T = 27 °C"."""
    return ", ".join(f"{words(key)} = {format_value(value, _UNITS.get(key, 'V'))}" for key, value in values.items())


def ranges(card: Card) -> str:
    """Over what it was fitted."""
    spans = (f"{words(key)} {_from_to(span, _UNITS.get(key, 'V'))}" for key, span in card.ranges.items())
    return "; ".join(spans)


def devices(project: Project, names: Iterable[str]) -> list[Block]:
    """A row for each device."""
    rows = []
    for device in (project.devices[name] for name in names):
        own = project.measurements_of(device.name)
        kinds = ", ".join(dict.fromkeys(_KINDS[m.kind] for m in own))
        temps = ", ".join(f"{temp:g}" for temp in sorted({m.temp for m in own}))
        masked = sum(int(project.masks[m.name].sum()) for m in own if m.name in project.masks)
        origin = " and ".join(sorted({"simulated" if m.simulated else "measured" for m in own}))
        kind = f"{'n' if device.polarity > 0 else 'p'} {device.role}"
        counts = str(sum(m.size for m in own)), str(masked or "")
        rows.append(
            [
                device.name,
                kind,
                *_size(device),
                f"{device.nf}, {device.m}",
                kinds,
                temps,
                *counts,
                origin,
            ],
        )
    return table(
        ["Device", "Type", "W", "L", "nf, m", "Data", "T (°C)", "Points", "Masked", "Origin"],
        rows,
    )


def _size(device: Device) -> list[str]:
    return [format_value(size, "m") if size else "" for size in (device.w, device.l)]


def sources(project: Project, names: Iterable[str]) -> list[Block]:
    """The files of each device."""
    files = {name: dict.fromkeys(m.source or m.name for m in project.measurements_of(name)) for name in names}
    return table(["Device", "Sources"], [[name, ", ".join(own)] for name, own in files.items()])


def _spread(p: Parameter) -> str:
    """The standard error. It repeats the unit only where that carries a prefix."""
    if p.stderr is None:
        return ""
    return f"± {format_value(p.stderr, p.unit if takes_prefix(p.unit) else '', 2)}"


def parameters(chosen: Iterable[Parameter], titles: Mapping[str, str]) -> list[Block]:
    """Each value with its standard error, the step that set it, and any reason to distrust it."""
    rows = [
        [
            p.name,
            format_value(p.value, p.unit),
            _spread(p),
            "fixed" if p.fixed else titles.get(p.step, p.step or "not extracted"),
            ", ".join(p.flags),
            p.description,
        ]
        for p in chosen
    ]
    return table(["Name", "Value", "Standard error", "Set by", "Flags", "Meaning"], rows)


def step_values(chosen: Iterable[Parameter]) -> list[Block]:
    """What a step set, beside what it read off its plot."""
    rows = [
        [
            p.name,
            "" if p.direct is None else format_value(p.direct, p.unit),
            format_value(p.value, p.unit),
            _spread(p),
            ", ".join(p.flags),
        ]
        for p in chosen
    ]
    return table(["Name", "Read directly", "Value", "Standard error", "Flags"], rows)


def biases(cards: Sequence[Card], titles: Mapping[str, str]) -> list[Block]:
    """What all biases share, once; then a row for each bias, a few columns at a time."""
    first = cards[0]
    shared = [p for name, p in first.parameters.items() if all(card.parameters.get(name) == p for card in cards)]
    columns = {
        name: [_cell(card.parameters.get(name)) for card in cards]
        for name, p in first.parameters.items()
        if p not in shared
    }
    legend = "Each value is followed by its relative standard error. ? not determined, ! at a limit, * another flag."
    return [*parameters(shared, titles), Text(legend, "muted"), *_by_bias(cards, columns)]


def _cell(p: Parameter | None) -> str:
    if p is None:
        return ""
    marks = "".join(_MARKS.get(flag, "*") for flag in p.flags)
    parts = format_value(p.value, p.unit), _relative_spread(p), marks
    return " ".join(part for part in parts if part)


def _relative_spread(p: Parameter) -> str:
    """The standard error over the value, in few characters."""
    if p.stderr is None or not p.value:
        return ""
    percent = abs(100 * p.stderr / p.value)
    if percent > 99:
        return "±>99%"
    return "±<0.01%" if percent < 0.01 else f"±{percent:.2g}%"


def _by_bias(
    cards: Sequence[Card],
    columns: Mapping[str, Sequence[str]],
    across: int = _ACROSS,
) -> list[Block]:
    keys, names = list(cards[0].bias or {}), list(columns)
    held = [[f"{(card.bias or {}).get(key, math.nan):.4g}" for key in keys] for card in cards]
    blocks = []
    for part in (names[start : start + across] for start in range(0, len(names), across)):
        rows = [[*bias, *(columns[name][row] for name in part)] for row, bias in enumerate(held)]
        blocks += table([*(f"{words(key)} (V)" for key in keys), *part], rows)
    return blocks


def _error(key: str, value: float | None) -> str:
    if value is not None and math.isnan(value):
        return "model fails"
    return format_value(value, "Hz", 3) if value is not None and key.endswith("_hz") else figure(value)


def errors(cards: Sequence[Card]) -> list[Block]:
    """Over all the data: of the one card, or of each bias."""
    if cards[0].bias is None:
        rows = [[words(key), _error(key, value)] for key, value in cards[0].errors.items()]
        return table(["Error", "Value"], rows)
    keys = dict.fromkeys(key for card in cards for key in card.errors if not is_of_one_s(key))
    columns = {words(key).removesuffix(" (Hz)"): [_error(key, card.errors.get(key)) for card in cards] for key in keys}
    return [*_by_bias(cards, columns, _ERRORS_ACROSS), *_bias_verdicts(cards)]


def _bias_verdicts(cards: Sequence[Card]) -> list[Block]:
    """The verdict of each bias that does not pass, with its worst reason."""
    rows = [
        [card.judgement.verdict.value, conditions(card.bias or {}), card.judgement.reasons[0].text]
        for card in cards
        if card.judgement and card.judgement.reasons
    ]
    return table(["Verdict", "Bias", "Worst reason"], rows, badges=0)


def device_errors(process: Process, card: Card) -> list[Block]:
    """Of a compiled model's card, for each device at each temperature."""
    views = measured(process).views
    rows = []
    for index, own in sorted(scores.device_errors(process, card.values).items()):
        view = views[index]
        notes = [note for note, holds in (("flagged", view.flagged), ("left out", view.left_out)) if holds]
        rows.append([view.name, *(_error(key, own.get(key)) for key in scores.UNITS), ", ".join(notes)])
    headings = [words(f"{key}_{unit}") for key, unit in scores.UNITS.items()]
    return table(["RMS error of", *headings, "Note"], rows)


def step_errors(result: StepResult) -> list[Block]:
    """In the step's regions, before and after it, beside the RMS error that is allowed."""
    before = {error.target: error.rms for error in result.before}
    rows = []
    for error in result.after:
        title = f"{error.target} ({error.unit})" if error.unit else error.target
        numbers = before.get(error.target), error.rms, error.tolerance, error.maximum
        rows.append([title, *map(figure, numbers), str(error.count)])
    return table(["Error in", "RMS before", "RMS after", "Tolerance", "Largest", "Points"], rows)


def correlations(result: StepResult) -> list[Block]:
    """The pairs that the data hardly tell apart."""
    names = result.correlated
    pairs = [
        (names[column], names[row], correlation)
        for row, own in enumerate(result.correlation)
        for column, correlation in enumerate(own[:row])
        if abs(correlation) > _STRONG
    ]
    pairs.sort(key=lambda pair: -abs(pair[2]))
    listed = [f"{first} and {second} {value:+.3f}" for first, second, value in pairs[:_MOST_PAIRS]]
    if len(pairs) > _MOST_PAIRS:
        listed.append(f"and {len(pairs) - _MOST_PAIRS} more pairs")
    return [Text(f"Strongly correlated: {'; '.join(listed)}.", "muted")] if pairs else []


def regions(plots: Sequence[Plot]) -> list[Block]:
    """The shaded regions in numbers, with the points that each uses."""
    described = []
    for plot in plots:
        for region in plot.regions:
            spans = [
                f"{axis.label} {_from_to(ends, axis.unit)}"
                for axis, ends in ((plot.x, region.x), (plot.y, region.y))
                if ends
            ]
            tally = f" ({count} on {plot.title})" if (count := region_tally(plot, region)) else ""
            described.append(", ".join([*spans, *region.curves]) + tally)
    return [Text(f"Regions: {'; '.join(dict.fromkeys(described))}.", "muted")] if described else []


def _from_to(ends: Iterable[float], unit: str) -> str:
    """Such as "130 nm to 10 µm", or one value where both ends read the same."""
    return " to ".join(dict.fromkeys(format_value(end, unit, 3) for end in ends))
