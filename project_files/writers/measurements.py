"""A project's measurements as files that other programs read, and that import again unchanged."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from core.data.device import Device, Role
from core.data.device_facts import further_facts
from core.data.measurement import Kind, Measurement
from core.data.quantities import VOLTAGES
from core.errors import FileError, PinchoffError
from core.project.state import Project
from project_files.atomic import replacing
from project_files.writers import mdm
from project_files.writers.table import write_rows
from project_files.writers.touchstone import write_touchstone

SUFFIXES = {"csv": ".csv", "mdm": ".mdm", "touchstone": ".s2p"}
_HELD = {"mdm": mdm.KINDS, "touchstone": (Kind.SPARAMETERS, Kind.NOISE)}
_LONGEST_STEM = 200  # bytes: file systems take 255, with the number and the suffix

_File = tuple[str, Callable[[Path], None]]  # a stem, and what writes the file
_Bias = tuple[tuple[str, float], ...]


def write_measurements(
    project: Project, chosen: Sequence[Measurement], form: str, output: Path
) -> tuple[list[Path], list[str]]:
    """Write one CSV file, an MDM file for each measurement, or a Touchstone file for each bias.

    `output` is the file if it has the format's suffix, and else a folder. Returns the files, and
    what was left out.
    """
    if form not in SUFFIXES:
        raise PinchoffError(f"measurements are written as {', '.join(SUFFIXES)}, not as {form!r}")
    kinds = _HELD.get(form, tuple(Kind))
    writable = [each for each in chosen if each.kind in kinds]
    notices = []
    if others := sorted({each.kind for each in chosen} - set(kinds)):
        notices.append(f"{form} cannot hold {' or '.join(others)} data, which is left out")
    files: list[_File] = []
    if form == "touchstone":
        files += _touchstones(project, writable, notices)
    elif form == "mdm":
        for each in writable:
            write_one = partial(mdm.write_mdm, device=project.devices[each.device], measurement=each)
            files.append((_stem(each.name), write_one))
    elif writable:
        files.append(("measurements", partial(_write_csv, project, writable)))
    if not files:
        raise PinchoffError("; ".join(["there is nothing to write", *notices]))
    if output.suffix.lower() == SUFFIXES[form] and not output.is_dir():
        if len(files) > 1:
            advice = "name a folder, or choose one measurement"
            raise FileError(output, f"the data makes {len(files)} files: {advice}")
        paths = [output]
    else:
        paths = _paths(output, [stem for stem, _ in files], SUFFIXES[form])
    for path, (_, write) in zip(paths, files, strict=True):
        write(path)
    return paths, notices


def _paths(folder: Path, stems: Sequence[str], suffix: str) -> list[Path]:
    """A new file in the folder for each stem.

    The names are ours and not the user's choice, so none may replace a file, which could be the raw
    data.
    """
    counts: Counter[str] = Counter()
    paths = []
    for stem in map(_safe, stems):
        counts[stem.lower()] += 1  # some file systems ignore case
        count = counts[stem.lower()]
        paths.append(folder / (f"{stem} ({count}){suffix}" if count > 1 else f"{stem}{suffix}"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(folder, f"cannot be made a folder: {error.strerror}") from error
    for path in paths:
        if path.exists():
            raise FileError(path, "already exists; choose another folder, or remove it")
    return paths


def _safe(stem: str) -> str:
    """A stem that every file system takes, and that leads to no other folder."""
    plain = re.sub(r"[^\w.()+=-]+", "_", stem).strip("._")
    return plain.encode()[:_LONGEST_STEM].decode(errors="ignore") or "data"


def _stem(name: str) -> str:
    """A measurement's name without the suffix of the file that it came from."""
    return re.sub(r"\.(?:mdm|s2p|csv|xlsx?|txt|mdif|citi)\b", "", name, flags=re.IGNORECASE)


def _write_csv(project: Project, chosen: Sequence[Measurement], path: Path) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        write_rows(project, chosen, stream, described=True)


def _biases(measurement: Measurement) -> Iterator[tuple[_Bias, NDArray[np.intp]]]:
    """The rows of each frequency sweep, with its voltages."""
    columns = measurement.columns
    names = [name for name in VOLTAGES if name in columns]
    grouped_by = ["curve"] if measurement.sweep == "freq" else names
    keys = np.column_stack([columns[name] for name in grouped_by])
    sweep = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    for rows in np.split(np.argsort(sweep, kind="stable"), np.cumsum(np.bincount(sweep))[:-1]):
        yield tuple((name, float(np.median(columns[name][rows])) + 0.0) for name in names), rows


def _touchstones(
    project: Project,
    chosen: Sequence[Measurement],
    notices: list[str],
) -> Iterator[_File]:
    """A file for each sweep of S, with the noise at its bias and temperature."""
    noises = {}
    for each in (each for each in chosen if each.kind is Kind.NOISE):
        for bias, rows in _biases(each):
            table = {name: values[rows] for name, values in each.columns.items()}
            noises[each.device, each.temp, bias] = table
    for each in (each for each in chosen if each.kind is Kind.SPARAMETERS):
        device = project.devices[each.device]
        for bias, rows in _biases(each):
            write = partial(
                write_touchstone,
                freq=each.columns["freq"][rows],
                s=each.columns["s"][rows],
                noise=noises.pop((each.device, each.temp, bias), None),
                comments=_comments(device, each, bias, rows),
            )
            yield _bias_stem(device, bias), write
    if noises:
        reason = "Touchstone needs S-parameters at the same bias"
        notices.append(f"noise at {len(noises)} biases is left out: {reason}")


def _bias_stem(device: Device, bias: _Bias) -> str:
    """Such as nmos_vg0p6_vdm1p2. Vs and Vb are named only if they are not zero."""
    parts = [device.name]
    for name, volts in bias:
        if volts or name in ("vg", "vd"):
            number = f"{volts:.6f}".rstrip("0").rstrip(".")
            parts.append(name + number.replace(".", "p").replace("-", "m"))
    return "_".join(parts)


def _comments(
    device: Device,
    measurement: Measurement,
    bias: _Bias,
    rows: NDArray[np.intp],
) -> list[str]:
    """What the format has no place for, in words that an import reads back."""
    comments = ["Simulated"] if measurement.simulated else []
    comments += [*_described(device), f"T = {measurement.temp} C"]
    comments += [f'{key} = "{value}"' for key, value in further_facts(device).items()]
    comments += [f"{name.capitalize()} = {value!r} V" for name, value in bias]
    for name in ("id", "ig"):
        if name in measurement.columns:
            comments.append(f"{name.capitalize()} = {np.median(measurement.columns[name][rows])} A")
    return comments


def _described(device: Device) -> list[str]:
    if device.role in (Role.OPEN, Role.SHORT):
        return [f"{device.role} dummy"]
    sizes = {"W": device.w, "L": device.l, "NF": device.nf, "M": device.m}
    size = "  ".join(f"{key} = {value}" for key, value in sizes.items() if value is not None)
    return [size, f"type: {'n' if device.polarity > 0 else 'p'}MOS"]
