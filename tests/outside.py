"""Where tests and benchmarks find what is not in the repository; docs/how-to/run-tests.md has the layout.

In a test, take the fixtures `shared_data`, `shared_kits` and `shared_tools`. In a benchmark, import
this module.
"""

import os
from pathlib import Path

_BESIDE_THE_CHECKOUT = Path(__file__).resolve().parents[2] / "shared"

ROOT = Path(os.environ.get("PINCHOFF_DATA") or _BESIDE_THE_CHECKOUT).expanduser().resolve()
DATA = ROOT / "data"  # public measurements
KITS = ROOT / "kits"  # foundry libraries, process limits and more measurements, from the open process kits
TOOLS = ROOT / "tools"  # scoring scripts that share no code with Pinchoff
