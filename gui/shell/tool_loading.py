"""Loads a tool's code on first use. With SymPy or Numba that takes a second, so it is a job."""

import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any

from gui.state.host import Host


def with_tool(window: Host, path: str, use: Callable[[Any], object]) -> None:
    """Call `use` with the class at `path`, such as "gui.tools.batch.BatchWindow", once it has been loaded."""
    module, _, name = path.rpartition(".")

    def call(tool: Any) -> None:
        with window.session.reporting():
            use(tool)

    # By its class, since a module that is still loading is in sys.modules too.
    if tool := getattr(sys.modules.get(module), name, None):
        call(tool)
    else:
        window.files.jobs.start("Loading", lambda _: getattr(import_module(module), name), call, queue=True)


def open_tool(window: Host, path: str) -> None:
    """Bring up the tool window whose class is at `path`."""
    with_tool(window, path, lambda tool: tool.open(window))
