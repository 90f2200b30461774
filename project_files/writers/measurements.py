"""A project's measurements as files that other programs read, and that import again unchanged."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from core.data.device import Device, Role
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

_File = tuple[str, Callable[[Path], None]]  # a stem, and what writes the file
_Bias = tuple[tuple[str, float], ...]


def write_measurements(
    project: Project, chosen: Sequence[Measurement], form: str, output: Path
) -> tuple[list[Path], list[str]]:
    """Write one CSV file, an MDM file for each measurement, or a Touchstone file for each bias.

    `output` is the file if it has the format's suffix, and else a folder. Returns the files, and what was left out.
    """
    if form not in SUFFIXES:
        raise PinchoffError(f"measurements are written as {', '.join(SUFFIXES)}, not as {form!r}")
    fitting = [each for each in chosen if each.kind in _HELD.get(form, Kind)]
    others = sorted({each.kind for each in chosen} - set(_HELD.get(form, Kind)))
    notices = [f"{form} cannot hold {' or '.join(others)} data, which is left out"] * bool(others)
    files: list[_File]
    if form == "touchstone":
        files = list(_touchstones(project, fitting, notices))
    elif form == "mdm":
        files = [
            (_stem(m.name), partial(mdm.write_mdm, device=project.devices[m.device], measurement=m)) for m in fitting
        ]
    else:
        files = [("measurements", partial(_write_csv, project, fitting))] * bool(fitting)
    if not files:
        raise PinchoffError("; ".join(["there is nothing to write", *notices]))
    if output.suffix.lower() == SUFFIXES[form] and not output.is_dir():
        if len(files) > 1:
            raise FileError(output, f"the data makes {len(files)} files: name a folder, or choose one measurement")
        paths = [output]
    else:
        paths = _paths(output, [stem for stem, _ in files], SUFFIXES[form])
    for path, (_, write) in zip(paths, files, strict=True):
        write(path)
    return paths, notices


def _paths(folder: Path, stems: Sequence[str], suffix: str) -> list[Path]:
    """The names are ours and not the user's choice, so none may replace a file, which could be the raw data."""
    counts: dict[str, int] = {}
    paths = []
    for stem in stems:
        safe = re.sub(r"[^\w.()+=-]+", "_", stem).strip("._").encode()[:200].decode(errors="ignore") or "data"
        count = counts[safe.lower()] = counts.get(safe.lower(), 0) + 1
        paths.append(folder / f"{safe}{f' ({count})' * (count > 1)}{suffix}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(folder, f"cannot be made a folder: {error.strerror}") from error
    for path in filter(Path.exists, paths):
        raise FileError(path, "already exists; choose another folder, or remove it")
    return paths


def _stem(name: str) -> str:
    return re.sub(r"\.(?:mdm|s2p|csv|xlsx?|txt|mdif|citi)\b", "", name, flags=re.IGNORECASE)


def _write_csv(project: Project, chosen: Sequence[Measurement], path: Path) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        write_rows(project, chosen, stream, described=True)


def _biases(measurement: Measurement) -> Iterator[tuple[_Bias, NDArray[np.intp]]]:
    """The rows of each frequency sweep, with its voltages."""
    columns = measurement.columns
    names = [name for name in VOLTAGES if name in columns]
    keys = np.column_stack([columns[name] for name in (["curve"] if measurement.sweep == "freq" else names)])
    index = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    for rows in np.split(np.argsort(index, kind="stable"), np.cumsum(np.bincount(index))[:-1]):
        yield tuple((name, float(np.median(columns[name][rows])) + 0.0) for name in names), rows


def _touchstones(project: Project, chosen: Sequence[Measurement], notices: list[str]) -> Iterator[_File]:
    noises = {
        (each.device, each.temp, bias): {name: values[rows] for name, values in each.columns.items()}
        for each in chosen
        if each.kind is Kind.NOISE
        for bias, rows in _biases(each)
    }
    for each in (each for each in chosen if each.kind is Kind.SPARAMETERS):
        device, columns = project.devices[each.device], each.columns
        for bias, rows in _biases(each):
            comments = ["Simulated"] * each.simulated + _described(device) + [f"T = {each.temp} C"]
            comments += [f"{name.capitalize()} = {value!r} V" for name, value in bias]
            comments += [f"{n.capitalize()} = {np.median(columns[n][rows])} A" for n in ("id", "ig") if n in columns]
            levels = [
                f"{name}{value:.6f}".rstrip("0").rstrip(".") for name, value in bias if value or name in VOLTAGES[:2]
            ]
            stem = "_".join([device.name, *(text.replace(".", "p").replace("-", "m") for text in levels)])
            noise = noises.pop((each.device, each.temp, bias), None)
            freq, s = columns["freq"][rows], columns["s"][rows]
            yield stem, partial(write_touchstone, freq=freq, s=s, noise=noise, comments=comments)
    if noises:
        notices.append(f"noise at {len(noises)} biases is left out: Touchstone needs S-parameters at the same bias")


def _described(device: Device) -> list[str]:
    if device.role in (Role.OPEN, Role.SHORT):
        return [f"{device.role} dummy"]
    sizes = {"W": device.w, "L": device.l, "NF": device.nf, "M": device.m}
    size = "  ".join(f"{key} = {value}" for key, value in sizes.items() if value is not None)
    return [size, f"type: {'n' if device.polarity > 0 else 'p'}MOS"]
