"""Sign-off limits in a TOML file: a line `figure = limit` for each one that differs from the default."""

import tomllib
from pathlib import Path

from core.data.figure_table import FIGURES
from core.errors import FileError, PinchoffError
from core.signoff.limits import check_limit


def read_limits(path: Path) -> dict[str, float]:
    """The limits by figure, each in the unit of its error.

    FileError names the line or the figure at fault.
    """
    try:
        entries = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror}") from None
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise FileError(
            path,
            f"is not a file of limits, with lines such as `swing = 4`: {error}",
        ) from None
    if not entries:
        raise FileError(path, "holds no limit; write lines such as `swing = 4`")
    for figure, limit in entries.items():
        is_number = isinstance(limit, int | float) and not isinstance(limit, bool)
        if figure in FIGURES and not is_number:
            unit = FIGURES[figure].error_unit
            raise FileError(
                path,
                f"the limit of {figure} must be a plain number, in {unit}, not {limit!r}",
            )
        try:
            check_limit(figure, limit)
        except PinchoffError as error:
            raise FileError(path, str(error)) from None
    return {figure: float(limit) for figure, limit in entries.items()}
