"""One transistor's S-parameters and noise at one temperature: de-embedded, and arranged by bias."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.data.device import Device, Role
from core.data.measurement import Kind, Measurement
from core.data.points import Points
from core.data.quantities import Array, Mask
from core.data.units import format_value, parse_value
from core.errors import NoDataError
from core.measured.by_bias import (
    ALL,
    SWEPT,
    Table,
    distinct,
    figures_by_bias,
    noise_by_bias,
    one_version,
    tables_by_bias,
    without_spots,
)
from core.measured.deembedded import NoiseData
from core.measured.dummies import AUTO, METHODS, NONE, candidates, find_fixture, grid_notices
from core.measured.noise_figures import FigureData
from core.measured.rf_sweeps import BIAS_NAMES, SAME_TEMPERATURE, Bias, bias_name, sweeps
from core.project.options import Option
from core.project.state import Project
from core.rf.checks import port_warnings
from core.rf.deembed import Fixture
from core.rf.twoport import Complex, s_to_y

_ROOM = 27.0  # Celsius
_SAME_CURVE = 0.02  # V: biases this close lie on one curve against bias


@dataclass(frozen=True, eq=False)
class RfData:
    """B biases, ordered by |Vb|, Vd and Vg, each with up to F ascending frequencies above zero.

    `biases` are in the device's own signs, and `views` names them. `freq` is (B, F); `raw` and the
    de-embedded `s` are (B, F, 2, 2), all finite. A shorter sweep is padded with copies of its last
    point, where `present` is False. Point [b, f] is row `rows[b, f]` of the measurement
    `sources[origin[b, f]]`. `biased` (B,) is False where the file gave no bias, and zeros stand in.
    `dc` is mirrored into an nMOS. `figures` holds the noise figures behind one source, by view.
    """

    device: Device
    temp: float
    simulated: bool
    sources: tuple[str, ...]
    biases: tuple[Mapping[str, float], ...]
    views: tuple[str, ...]
    biased: Mask
    freq: Array
    raw: Complex
    s: Complex
    present: Mask
    masked: Mask
    origin: NDArray[np.intp]
    rows: NDArray[np.intp]
    noise: tuple[NoiseData | None, ...]
    dc: Points
    fixture: Fixture
    notices: tuple[str, ...]
    figures: Mapping[str, FigureData] = field(default_factory=dict)

    @property
    def mirror(self) -> int:
        """-1 for a pMOS. Small-signal parameters need no mirroring; only biases do."""
        return self.device.polarity

    @property
    def has_noise(self) -> bool:
        """Whether any bias has noise parameters, or a noise figure."""
        return any(self.noise) or bool(self.figures)

    @cached_property
    def liveliest(self) -> str:
        """The view of the bias with most transconductance, of those with noise if any have it."""
        transconductance = np.abs(self.y[:, 0, 1, 0] - self.y[:, 0, 0, 1])  # at the first frequency
        has_noise = np.array([noise is not None for noise in self.noise])
        has_noise |= np.isin(self.views, list(self.figures))
        return self.views[int(np.lexsort((transconductance, has_noise))[-1])]

    @cached_property
    def y(self) -> Complex:
        """De-embedded, (B, F, 2, 2)."""
        return s_to_y(self.s)

    @cached_property
    def valid(self) -> Mask:
        """The points to fit, (B, F): neither padding nor masked. Every bias has some."""
        return self.present & ~self.masked

    def volts(self, name: str) -> Array:
        """The voltage vg, vd or vb at each bias (B,), mirrored so that a pMOS reads as an nMOS."""
        # Adding 0.0 turns -0.0 into 0.0.
        return np.array([self.mirror * bias.get(name, 0.0) + 0.0 for bias in self.biases])

    @cached_property
    def bias_curves(self) -> tuple[str, list[tuple[str, NDArray[np.intp]]]]:
        """The biases as curves, for plots against bias.

        Returns the swept voltage, which is vg unless vd has more levels, and for each curve its
        label and the indices of its biases in order of that voltage.
        """
        swept, stepped = sorted(("vg", "vd"), key=lambda name: -_ranks(self.volts(name)).max())
        held = (stepped, "vb") if self.volts("vb").any() else (stepped,)
        held_ranks = [_ranks(self.volts(name)) for name in held]
        curve = np.unique(held_ranks, axis=1, return_inverse=True)[1].ravel()
        curves = []
        for index in range(curve.max() + 1):
            rows = np.flatnonzero(curve == index)
            volts = {name: format_value(round(self.biases[rows[0]][name], 2), "V") for name in held}
            label = ", ".join(f"{name.capitalize()} = {text}" for name, text in volts.items())
            curves.append((label, rows[np.argsort(self.volts(swept)[rows])]))
        return swept, curves

    def trace(self, bias: int) -> dict[str, Any]:
        """`source`, `rows` and `masked` for a measured Series over `freq[bias, present[bias]]`.

        A sweep joined from several measurements has no one source, and is masked in the browser
        instead.
        """
        kept = self.present[bias]
        origins, masked = np.unique(self.origin[bias, kept]), self.masked[bias, kept]
        if len(origins) > 1:
            return {"masked": masked}
        source = self.sources[origins[0]]
        return {"source": source, "rows": self.rows[bias, kept], "masked": masked}


def _ranks(volts: Array) -> NDArray[np.intp]:
    """For each bias, the rank of its voltage among the distinct ones."""
    ordered = np.sort(volts)
    level_starts = ordered[1:][np.diff(ordered) > _SAME_CURVE]
    return np.searchsorted(level_starts, volts, side="right")


def _may_hold_spots(measurement: Measurement) -> bool:
    """Whether it may hold biases of one frequency: swept against bias, or one point to a curve."""
    curve_count = measurement.columns["curve"][-1] + 1
    return bool(measurement.sweep != "freq" or measurement.size == curve_count)


def rf_options(project: Project, device: str) -> tuple[Option, ...]:
    """The temperature, the de-embedding and its dummies, and whether single frequencies count."""
    measurements = project.measurements_of(device, Kind.SPARAMETERS)
    temps = sorted({m.temp for m in measurements}) or [_ROOM]
    usual = min(temps, key=lambda temp: abs(temp - _ROOM))
    named = {role: [m.name for m in candidates(project, role)] for role in (Role.OPEN, Role.SHORT)}
    spots = any(_may_hold_spots(m) for m in measurements if m.size)
    dummies = [
        Option(
            str(role),
            f"{role.capitalize()} dummy",
            AUTO,
            (AUTO, NONE, *names) if len(names) > 1 else (AUTO,),
            f"Auto takes the {role} that is named most like the device.",
        )
        for role, names in named.items()
    ]
    return (
        Option("temp", "Temperature (°C)", f"{usual:g}", tuple(f"{temp:g}" for temp in temps)),
        Option(
            "deembedding",
            "De-embedding",
            METHODS[0],
            METHODS,
            "Choose none if the data are already de-embedded.",
        ),
        *dummies,
        Option(
            "biases",
            "Biases",
            SWEPT,
            (SWEPT, ALL) if spots else (SWEPT,),
            "All includes the biases measured at one frequency only.",
        ),
    )


def gather(
    project: Project,
    device: str,
    options: Mapping[str, str] | None = None,
    fixture: Fixture | None = None,
) -> RfData:
    """The device's RF data under `rf_options`, with defaults for those not given.

    Raises NoDataError if it has none. A `fixture` replaces the project's dummies, and takes the raw
    S of a file that holds both versions.
    """
    chosen = {option.key: option.default for option in rf_options(project, device)}
    chosen.update(options or {})
    temp = parse_value(chosen["temp"])

    def measured(kind: Kind) -> list[Measurement]:
        at_any_temp = project.measurements_of(device, kind)
        return [m for m in at_any_temp if abs(m.temp - temp) <= SAME_TEMPERATURE]

    if not measured(Kind.SPARAMETERS):
        raise NoDataError(f"{device} has no S-parameters at {temp:g} °C")
    fixture_given = fixture is not None
    notices: list[str] = []
    if fixture is None:
        choices = chosen["deembedding"], chosen["open"], chosen["short"]
        fixture, notices = find_fixture(project, device, temp, *choices)

    # Cut the measurements into sweeps, and check them.
    scattering = one_version(measured(Kind.SPARAMETERS), fixture_given or bool(fixture.dummies))
    s_sweeps = distinct(sweeps(project, scattering), notices)
    noise_sweeps = sweeps(project, measured(Kind.NOISE))
    figure_sweeps = sweeps(project, measured(Kind.NOISE_FIGURE))
    every_sweep = s_sweeps + noise_sweeps + figure_sweeps
    every_freq = np.concatenate([np.zeros(0), *(sweep.freq for sweep in every_sweep)])
    notices += grid_notices(fixture, every_freq[every_freq > 0])
    for measurement in scattering:
        notices += port_warnings(measurement.name, measurement.columns["s"])

    # De-embed them, and join those at one bias.
    names = list(dict.fromkeys(sweep.measurement.name for sweep in s_sweeps))
    tables = tables_by_bias(s_sweeps, fixture, names, notices)
    if not tables:
        raise NoDataError(f"{device} has no usable S-parameters: {'; '.join(notices)}")
    tables = without_spots(tables, chosen["biases"], notices)
    polarity = project.devices[device].polarity
    order = sorted(tables, key=lambda bias: _place(bias, polarity))
    noise = noise_by_bias(noise_sweeps, s_sweeps, order, fixture, notices)
    figures = figures_by_bias(figure_sweeps, s_sweeps, order, fixture, notices)

    padded = _padded([tables[bias] for bias in order])
    used, origin = np.unique(padded.pop("origin"), return_inverse=True)
    sources = [names[index] for index in used] + [each.source for each in (*noise, *figures) if each]
    if not fixture_given:
        sources += [dummy.name for dummy in fixture.dummies]
    stated = {sweep.bias for sweep in s_sweeps if sweep.biased}
    has_body_bias = any(vb for _, _, vb in order)
    bias_names = BIAS_NAMES if has_body_bias else BIAS_NAMES[:2]
    views = _views(order, stated, has_body_bias)
    return RfData(
        device=project.devices[device],
        temp=temp,
        simulated=any(project.measurements[name].simulated for name in sources),
        sources=tuple(dict.fromkeys(sources)),
        biases=tuple(dict(zip(bias_names, bias, strict=False)) for bias in order),
        views=views,
        biased=np.array([bias in stated for bias in order]),
        origin=origin.reshape(len(order), -1),
        noise=noise,
        dc=project.points([m for m in measured(Kind.IV) if "id" in m.columns and not m.unstated], polarity),
        fixture=fixture,
        notices=tuple(dict.fromkeys(notices)),
        figures={view: each for view, each in zip(views, figures, strict=True) if each},
        **padded,
    )


def _place(bias: Bias, polarity: int) -> tuple[float, float, float, Bias]:
    """Sorts by |Vb|, then Vd, then Vg. Vd is rounded, as a measured one wanders along a curve."""
    vg, vd, vb = bias
    return abs(vb), round(polarity * vd, 2), polarity * vg, bias


def _padded(tables: Sequence[Table]) -> Table:
    """The tables of B biases as arrays (B, F, ...), with `present` (B, F) False on the padding."""
    sizes = np.array([len(table["freq"]) for table in tables])
    index = np.arange(sizes.max())
    picks = np.minimum(index, sizes[:, None] - 1)  # the last point, over and over
    padded = {
        name: np.stack([table[name][rows] for table, rows in zip(tables, picks, strict=True)]) for name in tables[0]
    }
    return padded | {"present": index < sizes[:, None]}


def _views(order: Sequence[Bias], stated: set[Bias], has_body_bias: bool) -> tuple[str, ...]:
    """A name for each bias, numbered where two would read alike."""
    names = [bias_name(bias, has_body_bias) if bias in stated else "Bias not given" for bias in order]
    counts = Counter(names)
    return tuple(f"{name} (#{k})" if counts[name] > 1 else name for k, name in enumerate(names, 1))
