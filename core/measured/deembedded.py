"""Measurements as they are without their pads and leads. The project's own are never changed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from core.data.device import Role
from core.data.measurement import Kind, Measurement
from core.data.quantities import Array, Mask
from core.measured.dummies import AUTO, METHODS, find_fixture, grid_notices
from core.measured.noise_figures import FigureData, deembed_figure
from core.measured.rf_sweeps import Sweep, bias_name, partner, sweeps
from core.project.state import Project
from core.rf.checks import band, noise_warnings, port_warnings
from core.rf.deembed import Fixture
from core.rf.noise import NoiseParameters
from core.rf.twoport import Complex, finite, interpolate, on_grid, s_to_y, y_to_s

_DONE = re.compile(r"de[-_]?emb", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class NoiseData:
    """The noise at one bias, on its own ascending grid `freq` (N,) in Hz.

    It is the `rows` of the measurement `source`. `parameters` and `s` (N, 2, 2) are de-embedded,
    and `raw` is as measured. All are finite.
    """

    freq: Array
    parameters: NoiseParameters
    raw: NoiseParameters
    s: Complex
    source: str
    rows: NDArray[np.intp]
    masked: Mask

    @property
    def y(self) -> Complex:
        """The de-embedded Y at the noise frequencies."""
        return s_to_y(self.s)

    @property
    def valid(self) -> Mask:
        """The points to fit."""
        return ~self.masked


def deembed_noise(
    sweep: Sweep,
    found: Sequence[Sweep],
    fixture: Fixture,
    notices: list[str],
) -> NoiseData | None:
    """A noise sweep, de-embedded with its partner among the S sweeps `found`.

    None if no point is left. `notices` gains what was left out, and why.
    """
    measurement, freq, where = sweep.measurement, sweep.freq, _named(sweep)
    raw_s = _s_at_noise(sweep, found, fixture, notices)
    if raw_s is None:
        return None
    columns = (measurement.columns[name][sweep.rows] for name in NoiseParameters._fields)
    raw = NoiseParameters(*columns)
    s = fixture.s(freq, raw_s)
    bare = fixture.noise(freq, raw_s, raw, measurement.temp)

    inside = finite(s) & (freq > 0)
    checked = inside & ~sweep.masked
    # What is wrong as measured is wrong once de-embedded too, and is said only once.
    warnings = noise_warnings(where, freq[checked], raw.take(checked))
    if not warnings:
        warnings = noise_warnings(f"{where}, de-embedded", freq[checked], bare.take(checked))
    notices += warnings
    kept = inside & np.isfinite(np.array(bare)).all(axis=0)
    if (lost := checked & ~kept).any():
        points = f"{lost.sum()} points ({band(freq[lost])})"
        notices.append(f"{where}: {points} have no noise parameters, and are left out")
    if not (kept & checked).any():
        return None
    return NoiseData(
        freq=freq[kept],
        parameters=bare.take(kept),
        raw=raw.take(kept),
        s=s[kept],
        source=measurement.name,
        rows=sweep.rows[kept],
        masked=sweep.masked[kept],
    )


def deembed_noise_figure(
    sweep: Sweep,
    s_sweeps: Sequence[Sweep],
    fixture: Fixture,
    notices: list[str],
) -> FigureData | None:
    """As `deembed_noise`, for a sweep of the noise figure behind one source."""
    raw_s = _s_at_noise(sweep, s_sweeps, fixture, notices)
    return None if raw_s is None else deembed_figure(sweep, raw_s, fixture, _named(sweep), notices)


def _named(sweep: Sweep) -> str:
    """Its measurement's name, with its bias if that holds several."""
    name = sweep.measurement.name
    return name if len(sweep.rows) == sweep.measurement.size else f"{name} at {bias_name(sweep.bias)}"


def _s_at_noise(
    noise: Sweep,
    s_sweeps: Sequence[Sweep],
    fixture: Fixture,
    notices: list[str],
) -> Complex | None:
    """The raw S (N, 2, 2) at the bias and frequencies of a noise sweep; NaN beyond its band."""
    if fixture.dummies:  # raw noise goes with raw S
        s_sweeps = [each for each in s_sweeps if not comes_deembedded(each.measurement)]
    scattering, freq, where = partner(noise, s_sweeps), noise.freq, _named(noise)
    if scattering is None:
        reason = "there are no S-parameters at its bias and temperature"
        notices.append(f"{where}: the noise is left out: {reason}")
        return None
    if scattering.bias != noise.bias:
        other = bias_name(scattering.bias)
        notices.append(f"{where}: the noise is paired with the S-parameters at {other}")
    known, s = scattering.usable()
    # A transistor's Y is nearly straight in frequency, where its S turns in circles.
    s = y_to_s(interpolate(freq, known, s_to_y(s)))
    reached = finite(s)
    if not reached.all():
        share = f"{np.sum(~reached)} of {len(freq)} frequencies"
        notices.append(f"{where}: {share} are beyond the S-parameters, and left out")
    if not on_grid(freq[reached], known).all():
        name = scattering.measurement.name
        notices.append(f"{name}: S is interpolated to the frequencies of the noise")
    return s


def comes_deembedded(measurement: Measurement) -> bool:
    """Whether it is a matrix that its file calls de-embedded, as IC-CAP's S_deemb beside S."""
    _, _, matrix_name = measurement.name.partition(" [")
    return bool(_DONE.search(matrix_name))


def fixture_of(measurement: Measurement, fixture: Fixture, notices: list[str]) -> Fixture:
    """The device's fixture, or none for what `comes_deembedded`.

    A file's name alone only earns a warning.
    """
    if comes_deembedded(measurement):
        notices.append(f"{measurement.name} is de-embedded in its file, and is used as it is")
        return Fixture()
    if fixture.dummies and _DONE.search(measurement.source):
        doubt = f"if {measurement.source} is de-embedded already, as its name suggests"
        notices.append(f"{doubt}, set deembedding=none")
    return fixture


def can_deembed(project: Project, measurement: Measurement) -> bool:
    """Whether it holds S-parameters or noise of something other than a dummy."""
    return (
        measurement.kind in (Kind.SPARAMETERS, Kind.NOISE, Kind.NOISE_FIGURE)
        and "freq" in measurement.columns
        and project.devices[measurement.device].role not in (Role.OPEN, Role.SHORT)
    )


def deembedded(
    project: Project,
    measurements: Sequence[Measurement],
    method: str = METHODS[0],
    open_: str = AUTO,
    short: str = AUTO,
) -> tuple[list[Measurement], list[str]]:
    """Each measurement with its S or noise de-embedded, and the notices.

    The choices are those of `find_fixture`.
    Names and rows stay, so masks still apply; a row that cannot be de-embedded holds NaN.
    Those for which `can_deembed` is False come back as they are.
    """
    results, notices = [], []
    fixtures: dict[tuple[str, float], tuple[Fixture, list[str]]] = {}
    scattering: dict[str, list[Sweep]] = {}
    for measurement in measurements:
        if not can_deembed(project, measurement):
            results.append(measurement)
            continue
        device, temp, columns = measurement.device, measurement.temp, dict(measurement.columns)
        if (device, temp) not in fixtures:
            fixtures[device, temp] = find_fixture(project, device, temp, method, open_, short)
        fixture, fixture_notices = fixtures[device, temp]
        own_notices = list(fixture_notices)
        fixture = fixture_of(measurement, fixture, own_notices)
        own_notices += grid_notices(fixture, columns["freq"])
        if measurement.kind is Kind.SPARAMETERS:
            own_notices += port_warnings(measurement.name, columns["s"])
            columns["s"] = fixture.s(columns["freq"], columns["s"])
        elif fixture.dummies:
            if device not in scattering:
                measured_s = project.measurements_of(device, Kind.SPARAMETERS)
                scattering[device] = sweeps(project, measured_s)
            own = sweeps(project, [measurement])
            columns |= _noise_columns(measurement, own, scattering[device], fixture, own_notices)
        elif measurement.kind is Kind.NOISE:  # noise with nothing to take off it is still checked
            raw = NoiseParameters(*(columns[name] for name in NoiseParameters._fields))
            own_notices += noise_warnings(measurement.name, columns["freq"], raw)
        results.append(replace(measurement, columns=columns))
        notices += [f"{device}: {notice}" for notice in own_notices]
    return results, list(dict.fromkeys(notices))


def _noise_columns(
    measurement: Measurement,
    own: Sequence[Sweep],
    s_sweeps: Sequence[Sweep],
    fixture: Fixture,
    notices: list[str],
) -> dict[str, Array]:
    """The de-embedded columns of noise parameters, or of a noise figure and its source."""
    is_figure = measurement.kind is Kind.NOISE_FIGURE
    names = ("nf_db", "zs_re", "zs_im") if is_figure else NoiseParameters._fields
    table = np.full((len(names), measurement.size), np.nan)
    for sweep in own:
        if is_figure:
            if figure := deembed_noise_figure(sweep, s_sweeps, fixture, notices):
                table[:, figure.rows] = figure.nf_db, figure.zs.real, figure.zs.imag
        elif noise := deembed_noise(sweep, s_sweeps, fixture, notices):
            table[:, noise.rows] = noise.parameters
    return dict(zip(names, table, strict=True))
