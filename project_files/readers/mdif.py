"""The syntax of MDIF: the generic form of ADS and IC-CAP, and the form with ACDATA and NDATA blocks."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.data.quantities import Array
from project_files.readers.blocks import (
    Block,
    BlockFile,
    Lines,
    Options,
    commented_options,
    open_blocks,
    parse_options,
    to_complex,
)
from project_files.readers.networks import is_frequency, leaf

_ASSIGNMENT = re.compile(r"([^\s=(]+)\s*(?:\(\w+\)\s*)?=(.*)")
_COLUMN = re.compile(r"(.+?)(?:\((real|complex|int|integer|string|[0-3])\))?", re.IGNORECASE)
_TYPES = {"0": "int", "1": "real", "2": "string", "3": "complex"}
_PAIR = re.compile(r"n(\d)(\d)x", re.IGNORECASE)
_WRAPPED_HEAD = re.compile(
    r"n\d\d[xy]|nfmin|rn|[a-z]\S*\((?:real|complex|int|integer|string|[0-3])\)",
    re.IGNORECASE,
)
_NOISE_HEADS = ("F", "nfmin", "n11x", "n11y", "rn")
_TWO_PORT_WIDTH = 9  # the frequency and four pairs
_WORD = re.compile(r'"[^"]*"|\S+')


@dataclass
class _Table:
    """The lines between BEGIN and END. `heads` are the words of the % lines."""

    title: str
    block: Block
    options: Options | None = None
    heads: list[str] = field(default_factory=list)
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


def parse_mdif(path: Path) -> BlockFile:
    """A block for each table against frequency. A variable holds until it is given again."""
    file, lines = open_blocks(path)
    variables: dict[str, str] = {}
    options: Options | None = None
    earlier_comments = 0
    for number, line in (code := _without_comments(file, lines)):
        word, rest = (*line.split(None, 1), "")[:2]
        if word.upper() == "VAR":
            if not (assignment := _ASSIGNMENT.fullmatch(rest)):
                raise file.error("a variable is written like 'VAR vg(real) = 0.6'", number)
            variables[assignment[1]] = assignment[2].strip().strip('"')
        elif word.upper() == "BEGIN":
            file.titles.append(rest)
            begun = _Table(rest, Block(number, variables=dict(variables)))
            for table in _read_tables(file, code, begun):
                if table.options is None and any(map(_PAIR.fullmatch, table.heads)):
                    table.options = commented_options(file, earlier_comments)
                table.block.comments = earlier_comments = len(file.comments)
                options = table.options or options
                _add_table(file, table, options, variables)
        elif line[0] == "#":
            file.comment(line[1:], number)
        else:
            raise file.error(f"expected VAR or BEGIN, not {line[:40]!r}", number)
    return file


def _without_comments(file: BlockFile, lines: Lines) -> Lines:
    for number, line in lines:
        if line[0] == "!":
            file.comment(line[1:], number)
        elif line[:4].upper().rstrip() == "REM":
            file.comment(line[3:], number)
        else:
            before = line.partition("!")[0]
            yield number, line if before.count('"') % 2 else before.rstrip()


def _read_tables(file: BlockFile, lines: Lines, table: _Table) -> list[_Table]:
    """The table up to END, and a second one if noise follows the network data in the same block."""
    number = table.block.line
    earlier: list[_Table] = []
    for number, line in lines:
        words = _WORD.findall(line) if '"' in line else line.split()
        if words[0].upper() == "END":
            return [*earlier, table] if earlier else _with_noise_apart(table)
        if words[0].upper() in ("BEGIN", "VAR"):
            raise file.error(f"the block from line {table.block.line} has no END", number)
        if line[0] == "%" and table.rows and "nfmin" in line.lower() and not earlier:
            earlier, table = [table], _continued(table, number)
        if line[0] in "%#" and table.rows:
            raise file.error(f"a {line[0]} line comes after the block's data", number)
        if line[0] == "%" or (table.heads and not table.rows and all(map(_is_head, words))):
            table.heads += re.sub(r", (?=\d)", ",", line.removeprefix("%")).split()
        elif line[0] != "#":
            table.rows.append((number, words))
        elif (assignment := _ASSIGNMENT.fullmatch(line[1:].strip())) and assignment[1].upper() != "R":
            table.block.attributes[assignment[1]] = assignment[2].strip().strip('"')
        else:  # the older spelling is # AC( GHz S MA R 50 FC 1 0 )
            older = re.fullmatch(r"#\s*AC\s*\((.*)\)", line, re.IGNORECASE)
            text = older[1].upper().partition("FC")[0] if older else line[1:]
            table.options = parse_options(file, text, number)
    cause = f"the file is cut short: the block from line {table.block.line} has no END"
    raise file.error(cause, number)


def _is_head(word: str) -> bool:
    """Whether a word under the % line can only be a column's name, so that the line was wrapped."""
    return bool(_WRAPPED_HEAD.fullmatch(word))


def _continued(table: _Table, line: int) -> _Table:
    """An empty table from `line` on, under the same variables and options."""
    block = replace(table.block, line=line, columns={})
    return _Table(table.title, block, table.options)


def _with_noise_apart(table: _Table) -> list[_Table]:
    """Split off the rows of five values that follow a two-port's, as in a Touchstone 1 file.

    Noise starts at a whole row of S, and unlike a wrapped row of S, only rows of five follow.
    """
    if len(table.heads) != _TWO_PORT_WIDTH or not _PAIR.fullmatch(table.heads[1]):
        return [table]
    widths = [len(words) for _, words in table.rows]
    start = len(widths)
    while start and widths[start - 1] == len(_NOISE_HEADS):
        start -= 1
    if sum(widths[:start]) % _TWO_PORT_WIDTH:
        start += 1  # the last row of S was wrapped after four values
    if not start or len(widths) - start < 2 or sum(widths[:start]) % _TWO_PORT_WIDTH:
        return [table]  # a lone line of five may as well be a row that was cut short
    noise = _continued(table, table.rows[start][0])
    noise.heads, noise.rows = list(_NOISE_HEADS), table.rows[start:]
    noise.options = table.options and replace(table.options, form="ma")
    return [replace(table, rows=table.rows[:start]), noise]


def _add_table(
    file: BlockFile,
    table: _Table,
    options: Options | None,
    variables: dict[str, str],
) -> None:
    block = table.block
    if not table.rows:
        file.warnings.append(f"the block at line {block.line} has no rows, and is left out")
        return
    if not table.heads:
        raise file.error("the block has no % line to name its columns", block.line)
    matches = filter(None, map(_COLUMN.fullmatch, table.heads))
    heads = [(head[1], (head[2] or "real").lower()) for head in matches]
    heads = [(name, _TYPES.get(kind, kind)) for name, kind in heads]
    if len({name.lower() for name, _ in heads}) < len(heads):
        raise file.error("each column needs a name of its own", block.line)
    sweep = next(
        (name for name, kind in heads if is_frequency(name) and kind not in ("string", "complex")),
        None,
    )
    if sweep is None:
        if len(table.rows) == 1 and len(table.rows[0][1]) == len(heads):  # IC-CAP describes the setup so
            pairs = zip(heads, table.rows[0][1], strict=True)
            variables |= {name: word.strip('"') for (name, _), word in pairs}
        else:
            warning = f"the block {table.title[:40]!r} is not against frequency, and is left out"
            file.warnings.append(warning)
        return
    columns = _columns(file, table, heads, table.options.form if table.options else "ri")
    block.columns = {"freq": columns.pop(sweep), **columns}
    paired = any(_PAIR.fullmatch(name) for name in columns)
    if paired and table.options is None:
        assumed = "the one before it is used" if options else "'# GHz S MA R 50' is assumed"
        file.warnings.append(f"a block {table.title[:40]!r} has no option line: {assumed}")
    if paired or table.options:
        _apply_options(file, block, options or Options())
    file.blocks.append(block)


def _columns(
    file: BlockFile,
    table: _Table,
    heads: list[tuple[str, str]],
    form: str,
) -> dict[str, NDArray[Any]]:
    """The numeric columns. A row may run over several lines, but it ends with one."""
    kinds = [kind for _, kind in heads for _ in range(2 if kind == "complex" else 1)]
    has_text = "string" in kinds
    values: list[float] = []
    filled = start = 0
    for line, words in table.rows:
        start = start if filled else line
        if filled + len(words) > len(kinds):
            filled = filled or len(words)
            break
        numeric = words
        if has_text:
            typed = zip(words, kinds[filled:], strict=False)
            numeric = [word for word, kind in typed if kind != "string"]
        values += file.numbers(numeric, line)
        filled = (filled + len(words)) % len(kinds)
    if filled:
        raise file.error(f"expected {len(kinds)} values, found {filled}", start)
    parts = iter(np.reshape(values, (-1, len(kinds) - kinds.count("string"))).T)
    return {
        name: to_complex(next(parts), next(parts), form) if kind == "complex" else next(parts)
        for name, kind in heads
        if kind != "string"
    }


def _apply_options(file: BlockFile, block: Block, options: Options) -> None:
    """Join n21x and n21y. As in Touchstone 1, Rn and all but S are normalised; in NDATA, n11 is Γopt."""
    columns: dict[str, Array] = {name.lower(): column for name, column in block.columns.items()}
    noisy = "nfmin" in columns
    block.reference = options.reference
    block.columns["freq"] = columns["freq"] * options.unit
    for pair in filter(None, map(_PAIR.fullmatch, columns)):
        if (second := pair[0][:-1] + "y") not in columns:
            raise file.error(f"{pair[0]} lacks its second column, {second}", block.line)
        block.normalised = True
        name = "Sopt" if noisy else f"{options.parameter}[{pair[1]},{pair[2]}]"
        if noisy and pair[0] != "n11x":
            cause = "S and noise cannot share a block's nXY columns: put the noise in NDATA"
            raise file.error(cause, block.line)
        block.columns[name] = to_complex(columns[pair[0]], columns[second], options.form)
    if noisy and block.normalised:
        for name in [name for name in block.columns if leaf(name) == "rn"]:
            block.columns[name] = block.columns[name] * options.reference[0].real
        if options.form != "ma":
            file.warnings.append(f"Γopt is read as {options.form.upper()}, as the option line says")
