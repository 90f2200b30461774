"""The syntax of Touchstone 1 and 2 two-port files, with noise.

scikit-rf's parser is not used: it names no lines, scales the Y, H and G of version 1 as if they were Z,
and takes noise that starts at the last frequency of S for more S.

With no option line, not even in a comment, `# GHz S MA R 50` is assumed, with a warning.
Touchstone 1 noise may start anywhere, but a single row above the last S frequency needs a comment
with `noise` before it, to tell it from a row cut short.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from core.data.quantities import Array
from project_files.readers.blocks import (
    FREQUENCY_UNITS,
    Block,
    BlockFile,
    Lines,
    Options,
    commented_options,
    declined_ports,
    open_blocks,
    parse_options,
    to_complex,
)

SUFFIX = re.compile(r"\.[syzhg]([0-9]{1,4})p|\.ts", re.IGNORECASE)

_NOISE_WIDTH = 5  # frequency, NFmin, |Γopt|, its angle, Rn
_HIGHEST_FREQUENCY = 1e13  # Hz: ten times what any analyser reaches
# Analysers save a sweep of time or power with that unit in the place of the frequency's.
_OTHER_AXIS = re.compile(r"\s*([munµ]?s|sec|seconds?|dbm)\s+(?=[syzhg]\s)", re.IGNORECASE)
_SWEEP_TYPE = re.compile(
    r"\bcw[-_ ]?time\b|\bsweep[-_ ]?(?:type|mode)\W{1,4}(?:cw|time|power)\b|^(?:time|power)[-_ ]sweep\b",
    re.IGNORECASE | re.MULTILINE,
)
_CW_FREQUENCY = re.compile(
    r"\bcw[-_ ]?(?:freq(?:uency)?)?[ :=]{1,4}(\d+\.?\d*(?:e[-+]?\d{1,2})?) ?([kmgt]?hz)?",
    re.IGNORECASE,
)
_ELEMENTS = {
    "21_12": ("1,1", "2,1", "1,2", "2,2"),
    "12_21": ("1,1", "1,2", "2,1", "2,2"),
    "half": ("1,1", "2,1", "2,2"),
}
_KEYWORDS = (
    "version", "number of ports", "two-port data order", "number of frequencies",
    "number of noise frequencies", "reference", "matrix format", "network data", "noise data",
)  # fmt: skip

_Rows = list[tuple[int, list[float]]]


@dataclass
class _Parts:
    """A file's lines, sorted.

    `keywords` are (argument, line), and `impedances` a field solver's, by frequency. `axis` is
    `time` or `power` if the option line says that the first column is no frequency.
    """

    axis: str = ""
    options: Options | None = None
    keywords: dict[str, tuple[str, int]] = field(default_factory=dict)
    network: _Rows = field(default_factory=list)
    noise: _Rows = field(default_factory=list)
    reference: list[float] = field(default_factory=list)
    impedances: _Rows = field(default_factory=list)


def parse_touchstone(path: Path) -> BlockFile:
    """A block of network data, and one of noise if there is any."""
    file, lines = open_blocks(path)
    if (suffix := SUFFIX.fullmatch(path.suffix)) and suffix[1] and int(suffix[1]) != 2:
        raise declined_ports(file, int(suffix[1]))
    parts = _sort_lines(file, lines)
    if not parts.network:
        raise file.error("the file holds no network data")
    parts.options = parts.options or commented_options(file)
    if parts.options is None:
        file.warnings.append("there is no option line: the format's '# GHz S MA R 50' is assumed")
    options = parts.options or Options()
    first_version = "version" not in parts.keywords
    elements = _elements(file, parts)
    table = _network_table(file, parts, 1 + 2 * len(elements), first_version)
    block = Block(parts.network[0][0], reference=options.reference, normalised=first_version)
    count, freq = len(table), table[:, 0] * options.unit
    if axis := parts.axis or _axis_in_comments(file, freq):
        table, freq = table[:1], np.array([_cw_frequency(file, axis)])
        warning = f"this is a {axis} sweep at {freq[0] / 1e9:g} GHz: only its first row is kept"
        file.warnings.append(warning)
    elif freq.max() > _HIGHEST_FREQUENCY:
        warning = f"the frequencies reach {freq.max():g} Hz: check the unit in the option line"
        file.warnings.append(warning)
    block.columns["freq"] = freq
    matrix = to_complex(table[:, 1::2], table[:, 2::2], options.form)
    for element, values in zip(elements, matrix.T, strict=True):
        block.columns[f"{options.parameter}[{element}]"] = values
    block.columns.setdefault(f"{options.parameter}[1,2]", block.columns[f"{options.parameter}[2,1]"])
    _refer(file, parts, block)
    file.blocks.append(block)
    if parts.noise:
        file.blocks.append(_noise(file, parts, options, first_version))
    counts = {"number of frequencies": count, "number of noise frequencies": len(parts.noise)}
    for keyword, count in counts.items():
        text, line = parts.keywords.get(keyword, (str(count), 0))
        if file.count(text, line) != count:
            file.warnings.append(f"line {line} gives the {keyword} as {text}, but there are {count}: is it cut short?")
    return file


def _axis_in_comments(file: BlockFile, first_column: Array) -> str:
    """`time` or `power` if the comments say that this is swept at one frequency; else empty."""
    comments = "\n".join(file.comments)
    if match := _SWEEP_TYPE.search(comments):
        return "power" if "power" in match[0].lower() else "time"
    return "time" if first_column[0] == 0 and _CW_FREQUENCY.search(comments) else ""


def _cw_frequency(file: BlockFile, axis: str) -> float:
    """The one frequency in Hz of a time or a power sweep."""
    match = _CW_FREQUENCY.search("\n".join(file.comments))
    if not match:
        advice = "add a comment like '! CW Freq: 5 GHz', or save a frequency sweep"
        raise file.error(f"this is a {axis} sweep, and its frequency is not given; {advice}")
    return float(match[1]) * FREQUENCY_UNITS[(match[2] or "hz").lower()]


def _sort_lines(file: BlockFile, lines: Lines) -> _Parts:
    parts, section = _Parts(), ""
    for number, whole in lines:
        line, _, comment = map(str.strip, whole.partition("!"))
        if not line:
            if solver := re.match(r"port impedance\s*([-+.\d].*)", comment, re.IGNORECASE):
                parts.impedances.append((number, file.numbers(solver[1].split(), number)))
            else:
                file.comment(comment, number)
        elif line[0] == "[":
            name, _, argument = line[1:].partition("]")
            keyword = " ".join(name.lower().split())
            if keyword == "end":
                break
            if section != "begin information" or keyword == "end information":
                section = keyword
                _add_keyword(file, parts, keyword, argument.strip(), number)
        elif section == "begin information":
            file.comment(line, number)
        elif line[0] == "#":
            words = line[1:]
            if other_axis := _OTHER_AXIS.match(words):
                parts.axis = "power" if other_axis[1].lower() == "dbm" else "time"
                words = words[other_axis.end() :]
            options = parse_options(file, words, number)
            if parts.options is None and parts.network:
                raise file.error("the option line comes after data", number)
            parts.options = parts.options or options
            if options != parts.options:
                file.warnings.append(f"the second option line, on line {number}, is ignored")
        elif section == "reference" and len(parts.reference) < 2:
            parts.reference += file.numbers(line.split(), number)
        else:
            rows = parts.noise if section == "noise data" else parts.network
            rows.append((number, file.numbers(line.split(), number)))
    return parts


def _add_keyword(file: BlockFile, parts: _Parts, keyword: str, argument: str, line: int) -> None:
    if keyword in ("begin information", "end information"):
        return
    if keyword == "mixed-mode order":
        raise file.error("mixed-mode data cannot be imported", line)
    if keyword not in _KEYWORDS:
        raise file.error(f"[{keyword[:40]}] is not a Touchstone keyword", line)
    if keyword in parts.keywords:
        raise file.error(f"[{keyword}] is given twice", line)
    if keyword == "version" and not argument.startswith("2"):
        raise file.error(f"version {argument[:40]!r} is not known; [Version] is 2.0 or 2.1", line)
    if keyword != "version" and "version" not in parts.keywords:
        raise file.error(f"[Version] is missing before [{keyword}]", line)
    if keyword == "number of ports" and (ports := file.count(argument, line)) != 2:
        raise declined_ports(file, ports, line)
    if keyword == "reference":
        parts.reference += file.numbers(argument.split(), line)
    parts.keywords[keyword] = (argument, line)


def _elements(file: BlockFile, parts: _Parts) -> tuple[str, ...]:
    """The matrix elements along a row."""
    shape, line = parts.keywords.get("matrix format", ("full", 0))
    if shape.lower() in ("lower", "upper"):
        return _ELEMENTS["half"]
    if shape.lower() != "full":
        raise file.error(f"the matrix format is Full, Lower or Upper, not {shape[:40]!r}", line)
    if "version" in parts.keywords and "two-port data order" not in parts.keywords:
        file.warnings.append("[Two-Port Data Order] is missing: 21_12 is assumed")
    order, line = parts.keywords.get("two-port data order", ("21_12", 0))
    if order not in ("21_12", "12_21"):
        raise file.error(f"the data order is 21_12 or 12_21, not {order[:40]!r}", line)
    return _ELEMENTS[order]


def _network_table(file: BlockFile, parts: _Parts, width: int, first_version: bool) -> Array:
    """A row per frequency, which may run over several lines. In version 1, noise is split off the end."""
    rows: list[list[float]] = []
    row: list[float] = []
    start = wrapped = 0
    for index, (line, values) in enumerate(parts.network):
        if not row:
            start = line
            if first_version and rows and len(values) == _NOISE_WIDTH:
                rest = parts.network[index:]
                # The format wants noise to start at or below the last frequency. Above it, a lone
                # line of five numbers may as well be a row that was cut short.
                announced = any("noise" in comment.lower() for comment in file.comments[-3:])
                marked = len(rest) > 1 or announced
                if values[0] <= rows[-1][0] or (marked and not wrapped):
                    parts.noise = rest
                    break
        row += values
        if len(row) == width:
            # Three lines of a one-port would also make nine numbers.
            if line != start and len(values) % 2:
                cause = f"a two-port has {width} values a frequency, in pairs after the first"
                raise file.error(cause, start)
            rows.append(row)
            row, wrapped = [], wrapped + (line != start)
        elif len(row) > width:
            break
    if row:
        count = next(len(values) for line, values in parts.network if line == start)
        raise file.error(f"expected {width} values for a two-port, found {count}", start)
    return np.array(rows)


def _refer(file: BlockFile, parts: _Parts, block: Block) -> None:
    if "reference" in parts.keywords:
        if len(parts.reference) != 2:
            raise file.error(
                "[Reference] takes an impedance for each of the two ports",
                parts.keywords["reference"][1],
            )
        block.reference = (parts.reference[0], parts.reference[1])
    if parts.impedances:
        if [len(values) for _, values in parts.impedances] != [4] * len(block.columns["freq"]):
            cause = "Port Impedance needs two complex values at every frequency"
            raise file.error(cause, parts.impedances[0][0])
        impedances = np.array([values for _, values in parts.impedances]).view(complex)
        block.columns |= {"PortZ[1]": impedances[:, 0], "PortZ[2]": impedances[:, 1]}
        stated = re.search(r"uses the (power|pseudo|traveling) definition", "\n".join(file.comments))
        block.waves = stated[1] if stated else "traveling"
        file.warnings.append("the Port Impedance comments are taken as the reference")


def _noise(file: BlockFile, parts: _Parts, options: Options, first_version: bool) -> Block:
    for line, values in parts.noise:
        if len(values) != _NOISE_WIDTH:
            raise file.error(f"expected {_NOISE_WIDTH} values of noise, found {len(values)}", line)
    freq, nfmin, magnitude, angle, rn = np.array([values for _, values in parts.noise]).T
    reference = options.reference[0]
    if parts.reference and parts.reference[0] != reference:
        file.warnings.append(f"Γopt is taken against the option line's {reference.real:g} Ω, not against [Reference]")
    block = Block(parts.noise[0][0], reference=options.reference)
    block.columns = {
        "freq": freq * options.unit,
        "NFmin": nfmin,
        "Sopt": to_complex(magnitude, angle, "ma"),
        "Rn": rn * reference.real if first_version else rn,
    }
    return block
