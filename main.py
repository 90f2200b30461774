"""The command line. With no command it opens the window."""

import argparse
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from core import __version__
from core.errors import PinchoffError
from project_files.commands.arguments import COMMANDS


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    """The parser for these words. Only a command that they name gets its arguments.

    The help of some arguments needs NumPy, which the other commands should not wait for.
    """
    about = "Turn MOSFET measurements into model cards. `pinchoff [PROJECT.h5]` opens the window."
    parser = argparse.ArgumentParser(prog="pinchoff", description=about)
    parser.add_argument("--version", action="version", version=f"pinchoff {__version__}")
    choices = parser.add_subparsers(dest="command", required=True)
    for name, command in COMMANDS.items():
        own = choices.add_parser(name, help=command.help, description=command.help)
        if command.takes_project:
            own.add_argument("project", type=Path, metavar="PROJECT.h5")
        if name in words:
            command.add_arguments(own)
    return parser


def _is_project(word: str) -> bool:
    """A mistyped command must get the usage message, not a window."""
    if word in COMMANDS or word.startswith("-"):
        return False
    return bool(Path(word).suffix) or Path(word).is_file()


def _open_window(path: Path | None) -> int:
    """Garbage collection waits until the libraries are in: among their objects it only slows the start."""
    gc.disable()
    try:
        from gui.app import open_window
    finally:
        gc.enable()
    return open_window(path)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every terminal has µ and Ω
    try:
        if not words or (len(words) == 1 and _is_project(words[0])):
            return _open_window(Path(words[0]) if words else None)
        args = _parser(words).parse_args(words)
        module = import_module(f"project_files.commands.{COMMANDS[args.command].module}")
        getattr(module, f"run_{args.command}")(args)
        sys.stdout.flush()
    except PinchoffError as error:
        print(f"pinchoff: {error}", file=sys.stderr)
        return 1
    except BrokenPipeError:  # a reader such as `head` has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130  # as shells report Ctrl+C: 128 + SIGINT
    return 0


if __name__ == "__main__":
    sys.exit(main())
