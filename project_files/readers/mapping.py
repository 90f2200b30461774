"""How to read a lab's tables and file names: what the wizard edits, and `--mapping` applies."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from core.errors import FileError, PinchoffError
from project_files.atomic import write_text
from project_files.readers.reading import parse_fact
from project_files.readers.text import read_lines
from project_files.records import from_plain, to_plain

SIGNS = ("auto", "keep")
BLOCK_KEYS = ("w", "l", "temp", "nf", "m", "type", "device", "vg", "vd", "vb")
_MARK, _VERSION = "pinchoff_mapping", 1


@dataclass(frozen=True)
class ColumnMapping:
    """`quantity` is empty for a column that is left out. A minus before the `unit` negates it.

    `at` is the bias of its curve, as in `vg=0.6 vb=-1`.
    """

    quantity: str = ""
    unit: str = ""
    at: str = ""


@dataclass(frozen=True)
class BlockValues:
    """The `values` of one fact, parted by spaces and written as for --set, for a file's blocks.

    Each value holds for `each` blocks in a row, and the list starts again when it runs out.
    """

    values: str = ""
    each: int = 1


@dataclass(frozen=True)
class TableMapping:
    """`columns` are by title; one that is not listed keeps its proposed meaning.

    Empty and 0 mean: find it. `pattern` reads file names, and `values` are as for --set. With
    `signs` auto, pMOS magnitudes get their signs. `blocks` says, by the keys of BLOCK_KEYS, which
    table of a file is which.
    """

    columns: dict[str, ColumnMapping] = field(default_factory=dict)
    header_line: int = 0
    sweep: str = ""
    signs: str = "auto"
    pattern: str = ""
    values: dict[str, str] = field(default_factory=dict)
    blocks: dict[str, BlockValues] = field(default_factory=dict)


def facts_of_blocks(mapping: TableMapping, count: int) -> list[dict[str, Any]]:
    """What the mapping says of each of a file's `count` blocks, in SI and Celsius.

    A list that does not come out even raises PinchoffError: it was made for another file, and
    would put sizes on the wrong blocks. A file of one table takes none of it.
    """
    blocks: list[dict[str, Any]] = [{} for _ in range(count)]
    for key, series in mapping.blocks.items():
        values = _parsed(key, series)
        if count < 2:
            continue
        period = len(values) * series.each
        if count % period:
            listed = f"{len(values)} values of {key}, for {series.each} blocks each"
            raise PinchoffError(f"the mapping's {listed}, do not fit the file's {count} blocks")
        for index, facts in enumerate(blocks):
            facts[key] = values[index % period // series.each]
    return blocks


def _parsed(key: str, series: BlockValues) -> list[Any]:
    if key not in BLOCK_KEYS:
        raise PinchoffError(f"blocks can have {', '.join(BLOCK_KEYS)}, not {key!r}")
    texts = re.findall(r"[^\s,;]+(?:,\d[^\s,;]*)*", series.values)  # 0,5u stays whole, to be refused
    if not texts or series.each < 1:
        raise PinchoffError(f"the blocks' {key} needs values, each for one block or more")
    try:
        return [parse_fact(key, text) for text in texts]
    except PinchoffError as error:
        raise PinchoffError(f"the blocks' {key}: {error}") from None


def save_mapping(mapping: TableMapping, path: Path) -> None:
    """Write it as JSON."""
    plain = {_MARK: _VERSION, **to_plain(mapping)}
    write_text(path, json.dumps(plain, indent=2, ensure_ascii=False) + "\n")


def load_mapping(path: Path) -> TableMapping:
    """Read what `save_mapping` wrote, or a user after it."""
    try:
        plain = json.loads("\n".join(read_lines(path)[0]))
        if not isinstance(plain, dict) or plain.pop(_MARK, _VERSION) != _VERSION:
            raise ValueError(f"expected an object with {_MARK} {_VERSION}")
        mapping = from_plain(plain, TableMapping)
        facts_of_blocks(mapping, 0)
    except FileError:
        raise
    except json.JSONDecodeError as error:
        raise FileError(path, f"is not a mapping: {error.msg}", error.lineno) from None
    except (ValueError, RecursionError, PinchoffError) as error:
        raise FileError(path, f"is not a mapping: {error}") from None
    if mapping.signs not in SIGNS:
        raise FileError(path, f"signs is {' or '.join(SIGNS)}, not {mapping.signs!r}")
    return mapping
