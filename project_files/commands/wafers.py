"""The command `map`."""

import json
import math
from argparse import Namespace
from typing import TYPE_CHECKING, Any

from project_files.api import Project
from project_files.commands.terminal import warning
from project_files.text_tables import aligned

if TYPE_CHECKING:
    from project_files.api_wafers import WaferMap


def run_map(args: Namespace) -> None:
    """Print a value's spread over the dies and the most typical die, and write its wafer maps."""
    project = Project(args.project, warn=warning)
    chosen = {"card": args.card, "where": args.where, "log": args.log}
    wafer_map = project.wafer_map(args.value, args.device, **chosen)
    if args.output:
        wafer_map.save(args.output)
    if args.json:
        print(json.dumps(_record(wafer_map), indent=2))
        return
    print(wafer_map.title)
    print("\n".join(aligned(wafer_map.spread_table())))
    if die := wafer_map.typical:
        print(f'The most typical die is {die}; extract it with --device "{die}"')
    if args.output:
        print(f"Wrote {args.output}")


def _record(wafer_map: "WaferMap") -> dict[str, Any]:
    def number(value: float) -> float | None:
        return None if math.isnan(value) else value

    dies = [
        {**die._asdict(), "value": number(value), "doubt": wafer_map.doubts.get(die, "")}
        for die, value in wafer_map.values.items()
    ]
    return {
        "title": wafer_map.title,
        "spread": {name: number(value) for name, value in wafer_map.spread._asdict().items()},
        "typical": wafer_map.typical._asdict() if wafer_map.typical else None,
        "dies": dies,
    }
