"""How many cores this process may keep busy."""

import os

VARIABLE = "PINCHOFF_CORES"


def usable_cores() -> int:
    """Those that the system allows it, or the share that the environment variable names."""
    share = os.environ.get(VARIABLE, "")
    if share.isdecimal() and int(share):
        return int(share)
    if hasattr(os, "sched_getaffinity"):  # Linux: a job may be held to some of the cores
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
