"""The one device that `--device` names, for the commands that work on just one."""

from collections.abc import Sequence
from pathlib import Path

from core.errors import FileError
from project_files.text_tables import some_of


def one_device(project: Path, text: str, names: Sequence[str], needs: str) -> str:
    """The only one of `names` that is `text`, or else holds it.

    `needs` says what the names have in common, such as "has a card", for when none matches.
    """
    matching = [text] if text in names else [name for name in names if text in name]
    if not matching:
        which = f" matching {text!r}" if text else ""
        raise FileError(project, f"no device{which} {needs}")
    if len(matching) > 1:
        advice = f"choose one with --device: {some_of(matching)}"
        raise FileError(project, f"{len(matching)} devices match; {advice}")
    return matching[0]
