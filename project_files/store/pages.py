"""Pages of own plots and named expressions as JSON text, to carry them to the next wafer."""

import json
from pathlib import Path

from core.errors import FileError
from core.project.desk import Desk
from project_files.atomic import write_text
from project_files.records import from_plain, to_plain
from project_files.store.project_file import ProjectFile

_FORMAT, _VERSION = "pinchoff-pages", 1
_PROJECT_SUFFIXES = (".h5", ".hdf5")


def save_pages(desk: Desk, path: Path | str) -> None:
    """Write a desk's pages and named expressions."""
    content = to_plain(Desk(expressions=desk.expressions, pages=desk.pages))
    plain = {"format": _FORMAT, "version": _VERSION, **content}
    write_text(path, json.dumps(plain, indent=2) + "\n")


def load_pages(path: Path | str) -> Desk:
    """Read such a file, or the pages and named expressions of another project."""
    is_project = Path(path).suffix.lower() in _PROJECT_SUFFIXES
    desk = ProjectFile(Path(path)).load().desk if is_project else _read(path)
    if not (desk.pages or desk.expressions):
        raise FileError(path, "holds no page of plots and no named expression")
    return desk


def _read(path: Path | str) -> Desk:
    try:
        plain = json.loads(Path(path).read_bytes())
        if not isinstance(plain, dict) or plain.pop("format", None) != _FORMAT:
            raise ValueError("not a file of Pinchoff's plot pages")
        if (version := plain.pop("version", None)) != _VERSION:
            raise ValueError(f"version {version} is unknown; it may need a newer Pinchoff")
        return from_plain(plain, Desk)
    except json.JSONDecodeError as error:
        raise FileError(path, f"not JSON: {error.msg}", error.lineno) from error
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror}") from error
    except ValueError as error:
        raise FileError(path, str(error)) from error
