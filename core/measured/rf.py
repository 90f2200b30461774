"""One transistor's S-parameters and noise at one temperature: de-embedded, and arranged by bias."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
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
from core.measured.by_bias import ALL, SWEPT, distinct, noise_by_bias, one_version, tables_by_bias, without_spots
from core.measured.deembedded import NoiseData
from core.measured.dummies import AUTO, METHODS, NONE, candidates, find_fixture, grid_notices
from core.measured.rf_sweeps import BIAS_NAMES, SAME_TEMPERATURE, bias_name, sweeps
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
    de-embedded `s` are (B, F, 2, 2), all finite. A shorter sweep is padded with copies of its last point,
    where `present` is False. Point [b, f] is row `rows[b, f]` of the measurement `sources[origin[b, f]]`.
    `biased` (B,) is False where the file gave no bias, and zeros stand in. `dc` is mirrored into an nMOS.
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

    @property
    def mirror(self) -> int:
        """-1 for a pMOS. Small-signal parameters need no mirroring; only biases do."""
        return self.device.polarity

    @cached_property
    def liveliest(self) -> str:
        """The view of the bias with most transconductance, of those with noise if any have it."""
        gain = np.abs(self.y[:, 0, 1, 0] - self.y[:, 0, 0, 1])
        return self.views[int(np.lexsort((gain, np.array([noise is not None for noise in self.noise])))[-1])]

    @cached_property
    def y(self) -> Complex:
        """De-embedded, (B, F, 2, 2)."""
        return s_to_y(self.s)

    @cached_property
    def valid(self) -> Mask:
        """The points to fit, (B, F): neither padding nor masked. Every bias has some."""
        return self.present & ~self.masked

    def volts(self, name: str) -> Array:
        """The voltage vg, vd or vb at each bias, (B,), mirrored so that a pMOS reads as an nMOS."""
        return np.array([self.mirror * bias.get(name, 0.0) + 0.0 for bias in self.biases])

    @cached_property
    def bias_curves(self) -> tuple[str, list[tuple[str, NDArray[np.intp]]]]:
        """For plots against bias: vg, or vd if it has more levels; and each curve's label and biases, in order."""
        swept, stepped = sorted(("vg", "vd"), key=lambda name: -_ranks(self.volts(name)).max())
        held = (stepped, "vb") if self.volts("vb").any() else (stepped,)
        curve = np.unique([_ranks(self.volts(name)) for name in held], axis=1, return_inverse=True)[1].ravel()
        curves = []
        for index in range(curve.max() + 1):
            rows = np.flatnonzero(curve == index)
            bias = self.biases[rows[0]]
            label = ", ".join(f"{name.capitalize()} = {format_value(round(bias[name], 2), 'V')}" for name in held)
            curves.append((label, rows[np.argsort(self.volts(swept)[rows])]))
        return swept, curves

    def trace(self, bias: int) -> dict[str, Any]:
        """`source`, `rows` and `masked` for a measured Series over `freq[bias, present[bias]]`.

        A sweep joined from several measurements has no one source, and is masked in the browser instead.
        """
        kept = self.present[bias]
        origins, masked = np.unique(self.origin[bias, kept]), self.masked[bias, kept]
        if len(origins) > 1:
            return {"masked": masked}
        return {"source": self.sources[origins[0]], "rows": self.rows[bias, kept], "masked": masked}


def _ranks(volts: Array) -> NDArray[np.intp]:
    """For each bias, the rank of its voltage among the distinct ones."""
    ordered = np.sort(volts)
    return np.searchsorted(ordered[1:][np.diff(ordered) > _SAME_CURVE], volts, side="right")


def rf_options(project: Project, device: str) -> tuple[Option, ...]:
    """The temperature, the de-embedding and its dummies, and whether single frequencies count."""
    measurements = project.measurements_of(device, Kind.SPARAMETERS)
    temps = sorted({m.temp for m in measurements}) or [_ROOM]
    usual = min(temps, key=lambda temp: abs(temp - _ROOM))
    named = {role: [m.name for m in candidates(project, role)] for role in (Role.OPEN, Role.SHORT)}
    spots = any(m.sweep != "freq" or m.size == m.columns["curve"][-1] + 1 for m in measurements if m.size)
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
        Option("deembedding", "De-embedding", METHODS[0], METHODS, "Choose none if the data are already de-embedded."),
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
    project: Project, device: str, options: Mapping[str, str] | None = None, fixture: Fixture | None = None
) -> RfData:
    """The device's RF data under `rf_options`; one that is not given has its default. Raises NoDataError.

    A `fixture` replaces the project's dummies, and takes the raw S of a file that holds both versions.
    """
    chosen = {option.key: option.default for option in rf_options(project, device)} | dict(options or {})
    temp = parse_value(chosen["temp"])

    def measured(kind: Kind) -> list[Measurement]:
        return [m for m in project.measurements_of(device, kind) if abs(m.temp - temp) <= SAME_TEMPERATURE]

    if not measured(Kind.SPARAMETERS):
        raise NoDataError(f"{device} has no S-parameters at {temp:g} °C")
    given, notices = fixture is not None, list[str]()
    if fixture is None:
        fixture, notices = find_fixture(project, device, temp, chosen["deembedding"], chosen["open"], chosen["short"])
    scattering = one_version(measured(Kind.SPARAMETERS), given or bool(fixture.dummies))
    found, noisy = distinct(sweeps(project, scattering), notices), sweeps(project, measured(Kind.NOISE))
    every = np.concatenate([np.zeros(0), *(sweep.freq for sweep in found + noisy)])
    notices += grid_notices(fixture, every[every > 0])
    for measurement in scattering:
        notices += port_warnings(measurement.name, measurement.columns["s"])
    names = list(dict.fromkeys(sweep.measurement.name for sweep in found))
    tables = tables_by_bias(found, fixture, names, notices)
    if not tables:
        raise NoDataError(f"{device} has no usable S-parameters: {'; '.join(notices)}")
    tables = without_spots(tables, chosen["biases"], notices)
    sign = project.devices[device].polarity
    order = sorted(tables, key=lambda bias: (abs(bias[2]), round(sign * bias[1], 2), sign * bias[0], bias))
    noise = noise_by_bias(noisy, found, order, fixture, notices)
    sizes = np.array([len(tables[bias]["freq"]) for bias in order])
    index = np.arange(sizes.max())
    padded = {
        name: np.stack([tables[bias][name][np.minimum(index, n - 1)] for bias, n in zip(order, sizes, strict=True)])
        for name in tables[order[0]]
    }
    used, origin = np.unique(padded.pop("origin"), return_inverse=True)
    sources = [
        *(names[i] for i in used),
        *(n.source for n in noise if n),
        *(d.name for d in fixture.dummies if not given),
    ]
    known = {sweep.bias for sweep in found if sweep.biased}
    body = any(bias[2] for bias in order)
    views = [bias_name(bias, body) if bias in known else "Bias not given" for bias in order]
    counts = Counter(views)
    return RfData(
        device=project.devices[device],
        temp=temp,
        simulated=any(project.measurements[name].simulated for name in sources),
        sources=tuple(dict.fromkeys(sources)),
        biases=tuple(dict(zip(BIAS_NAMES[: 2 + body], bias, strict=False)) for bias in order),
        views=tuple(view + f" (#{i})" * (counts[view] > 1) for i, view in enumerate(views, 1)),
        biased=np.array([bias in known for bias in order]),
        present=index < sizes[:, None],
        origin=origin.reshape(len(order), -1),
        noise=noise,
        dc=project.points([m for m in measured(Kind.IV) if "id" in m.columns], sign),
        fixture=fixture,
        notices=tuple(dict.fromkeys(notices)),
        **padded,
    )
