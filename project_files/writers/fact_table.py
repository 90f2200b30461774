"""The devices' facts as the CSV table that an import reads back."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from core.data.device import Device
from core.data.device_facts import FACT_KEYS, die_text, fact_of
from project_files.atomic import replacing
from project_files.csv_text import as_text


def write_facts(devices: Sequence[Device], stream: TextIO) -> None:
    """A row for each device, in SI. A fact that is not known has an empty cell, to fill in."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(["device", *FACT_KEYS])
    for device in devices:
        writer.writerow([as_text(device.name), *(fact_cell(device, key) for key in FACT_KEYS)])


def save_facts(devices: Sequence[Device], path: Path) -> None:
    """Write that table to a file."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        write_facts(devices, stream)


def fact_cell(device: Device, key: str) -> str:
    """One of a device's facts as a cell of a table."""
    value = fact_of(device, key)
    if value is None:
        return ""
    if key == "type":
        return "n" if value > 0 else "p"
    return die_text(value) if key == "die" else as_text(str(value))
