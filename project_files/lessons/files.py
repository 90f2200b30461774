"""Lesson files: TOML that holds only data."""

import re
import tomllib
from functools import cache, lru_cache
from importlib.resources import files
from io import BytesIO
from pathlib import Path
from typing import Any

import cattrs

from core.errors import FileError, PinchoffError
from core.training.lesson import Ask, Data, Exercise, Lesson
from project_files.readers import limits

_LARGEST = 1 << 20  # bytes
# tomllib's time and memory grow with the square of a key's parts. A lesson's keys have two or three.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){100}""")
_CONVERTER = cattrs.Converter(forbid_extra_keys=True)


def _exactly(value: object, kind: type) -> Any:
    """A value of just this type, or an int for a float. cattrs would take "false" for true."""
    if type(value) is not kind and (kind, type(value)) != (float, int):
        raise ValueError(f"expected {kind.__name__}")
    return kind(value)


for _kind in (bool, str, float):
    _CONVERTER.register_structure_hook(_kind, _exactly)
_CONVERTER.register_structure_hook(Ask, lambda value, _: Ask(value))
_CONVERTER.register_structure_hook(Data, lambda value, _: Data(value))


def built_in() -> dict[str, Path]:
    """The lessons that come with the program by name, in teaching order."""
    paths = sorted(Path(str(files("resources") / "lessons")).glob("*.toml"), key=_number)
    return {path.stem.partition("-")[2]: path for path in paths}


def _number(path: Path) -> int:
    return int(path.stem.partition("-")[0])


@cache
def built_in_lessons() -> tuple[Lesson, ...]:
    """Those lessons, read once."""
    return tuple(map(load_lesson, built_in().values()))


def load_lesson(path: Path) -> Lesson:
    """The lesson in a file, or a FileError that names the step and the key at fault."""
    try:
        if path.stat().st_size > _LARGEST:
            raise FileError(path, "a lesson file may have 1 MiB at most")
        text = limits.read_bytes(path).decode("utf-8-sig")
        if deep := _DEEP_KEY.search(text):
            line = text.count("\n", 0, deep.start()) + 1
            raise FileError(path, "a key is nested too deeply", line)
        plain = tomllib.loads(text)
    except OSError as error:
        raise FileError(path, error.strerror or str(error)) from error
    except (ValueError, RecursionError) as error:
        raise FileError(path, f"not TOML in UTF-8: {error}") from error
    tables = plain.get("step")
    is_list_of_tables = isinstance(tables, list) and all(isinstance(each, dict) for each in tables)
    if not tables or not is_list_of_tables:
        raise FileError(path, "a lesson needs at least one [[step]]")
    titles = set()
    for number, table in enumerate(tables, 1):
        if table.get("ask") not in list(Ask):
            raise FileError(path, f"step {number}: ask must be one of {', '.join(Ask)}")
        if table.get("data", Data.WAFER) not in list(Data):
            raise FileError(path, f"step {number}: data must be one of {', '.join(Data)}")
        exercise = _record(path, f"step {number}: ", table, Exercise)
        if problem := exercise.problem():
            raise FileError(path, f"step {number}: {problem}")
        if exercise.title in titles:
            raise FileError(path, f"step {number}: an earlier step has this title")
        titles.add(exercise.title)
    lesson: Lesson = _record(path, "", plain, Lesson)
    return lesson


@lru_cache(maxsize=16)
def typeset(equation: str, colour: str = "black", dpi: float = 96) -> bytes:
    """A PNG of an equation in Matplotlib's mathtext, at 12 points on a clear ground.

    No TeX is run.
    """
    from matplotlib.figure import Figure

    figure, image = Figure(), BytesIO()
    figure.text(0, 0, f"${equation}$", color=colour, fontsize=12, usetex=False, parse_math=True)
    try:
        figure.savefig(
            image,
            format="png",
            dpi=dpi,
            transparent=True,
            bbox_inches="tight",
            pad_inches=0.03,
        )
    except (ValueError, RecursionError) as error:
        cause = str(error).strip().splitlines()[-1]
        raise PinchoffError(f"the equation cannot be typeset: {cause}") from error
    return image.getvalue()


def _record(path: Path, place: str, plain: object, kind: type) -> Any:
    """A table as a record, or a FileError that names each key at fault."""
    try:
        return _CONVERTER.structure(plain, kind)
    except cattrs.BaseValidationError as error:
        faults = cattrs.transform_error(error)  # each ends in its place, such as " @ $.title"
        causes = (text.replace(" @ $.", " at ").removesuffix(" @ $") for text in faults)
        raise FileError(path, place + "; ".join(causes)) from error
