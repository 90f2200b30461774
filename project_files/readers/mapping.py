"""How to read a lab's tables and file names: what the wizard edits, and `import --mapping` applies."""

import json
from dataclasses import dataclass, field
from pathlib import Path

from core.errors import FileError
from project_files.atomic import write_text
from project_files.readers.text import read_lines
from project_files.records import from_plain, to_plain

SIGNS = ("auto", "keep")
_MARK, _VERSION = "pinchoff_mapping", 1


@dataclass(frozen=True)
class ColumnMapping:
    """`quantity` is empty for a column that is left out. `at` is the bias of its curve, as in `vg=0.6 vb=-1`."""

    quantity: str = ""
    unit: str = ""
    at: str = ""


@dataclass(frozen=True)
class TableMapping:
    """`columns` are by title; one that is not listed keeps its proposed meaning. Empty and 0 mean: find it.

    `pattern` reads file names, and `values` are as for --set. With `signs` auto, pMOS magnitudes get their signs.
    """

    columns: dict[str, ColumnMapping] = field(default_factory=dict)
    header_line: int = 0
    sweep: str = ""
    signs: str = "auto"
    pattern: str = ""
    values: dict[str, str] = field(default_factory=dict)


def save_mapping(mapping: TableMapping, path: Path) -> None:
    """Write it as JSON."""
    write_text(path, json.dumps({_MARK: _VERSION, **to_plain(mapping)}, indent=2, ensure_ascii=False) + "\n")


def load_mapping(path: Path) -> TableMapping:
    """Read what `save_mapping` wrote, or a user after it."""
    try:
        plain = json.loads("\n".join(read_lines(path)[0]))
        if not isinstance(plain, dict) or plain.pop(_MARK, _VERSION) != _VERSION:
            raise ValueError(f"expected an object with {_MARK} {_VERSION}")
        mapping = from_plain(plain, TableMapping)
    except json.JSONDecodeError as error:
        raise FileError(path, f"is not a mapping: {error.msg}", error.lineno) from None
    except (ValueError, RecursionError) as error:
        raise FileError(path, f"is not a mapping: {error}") from None
    if mapping.signs not in SIGNS:
        raise FileError(path, f"signs is {' or '.join(SIGNS)}, not {mapping.signs!r}")
    return mapping
