"""Loads a tool's code on first use. With SymPy or Numba that takes a second, so it is a job."""

import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any

from core.progress import Progress
from gui.state.host import Host


def with_tool(window: Host, path: str, use: Callable[[Any], object]) -> None:
    """Call `use` with the class at `path`, once it has been loaded.

    A path is such as "gui.tools.batch.BatchWindow".
    """
    module, _, name = path.rpartition(".")

    def load(progress: Progress) -> Any:
        return getattr(import_module(module), name)

    def call(tool: Any) -> None:
        with window.session.reporting():
            use(tool)

    # By its class, since a module that is still loading is in sys.modules too.
    if tool := getattr(sys.modules.get(module), name, None):
        call(tool)
    else:
        window.files.jobs.start("Loading", load, call, queue=True)


def open_tool(window: Host, path: str) -> None:
    """Bring up the tool window whose class is at `path`."""
    with_tool(window, path, lambda tool: tool.open(window))
