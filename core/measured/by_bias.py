"""Sorts sweeps of S and of noise by bias: which of them count, and how repeats are joined.

Whatever is left out or assumed is said in `notices`, a list to which the functions append.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from core.data.measurement import Measurement
from core.errors import NoDataError
from core.measured.deembedded import NoiseData, comes_deembedded, deembed_noise, deembed_noise_figure, fixture_of
from core.measured.dummies import first_few
from core.measured.noise_figures import FigureData
from core.measured.rf_sweeps import NEAR_BIAS, Bias, Sweep, bias_name, distance
from core.rf.deembed import Fixture
from core.rf.twoport import finite, interpolate, s_to_y

_COPY = 1e-6  # repeats whose S differ by less are copies of one sweep
SWEPT, ALL = "swept", "all"

_Noise = TypeVar("_Noise", NoiseData, FigureData)

Table = dict[str, NDArray[Any]]
"""The points at one bias: freq, masked, rows and origin (F,), and raw and s (F, 2, 2)."""


def one_version(measurements: Sequence[Measurement], dummies: bool) -> list[Measurement]:
    """Of a file that holds S both raw and de-embedded, one: the raw if there are `dummies`."""

    def is_preferred(measurement: Measurement) -> bool:
        return comes_deembedded(measurement) != dummies

    has_preferred = {m.source for m in measurements if is_preferred(m)}
    return [m for m in measurements if is_preferred(m) or m.source not in has_preferred]


def distinct(found: list[Sweep], notices: list[str]) -> list[Sweep]:
    """The sweeps, less those that give no bias and would be mistaken for another.

    Zeros stand in for a bias that is not given. So only one such file can count, and none beside
    a sweep that really is at zero.
    """
    unbiased = [sweep for sweep in found if not sweep.biased]
    # One voltage of the two still tells sweeps apart, though no model can be given their bias.
    partial = {sweep.measurement.name: sweep.measurement for sweep in unbiased if len(sweep.measurement.unstated) == 1}
    notices += [f"{name} does not give {m.unstated[0]}; set it to use its bias" for name, m in partial.items()]
    names = dict.fromkeys(sweep.measurement.name for sweep in unbiased)
    unknown = [name for name in names if name not in partial]
    has_true_zero = any(sweep.biased and not any(sweep.bias) for sweep in found)
    kept = [] if has_true_zero else unknown[:1]
    for name in unknown:
        fate = "Vg = Vd = 0 stands in" if name in kept else "it is left out"
        notices.append(f"{name} gives no bias, so {fate}; set its vg and vd")
    return [sweep for sweep in found if sweep.biased or sweep.measurement.name in {*kept, *partial}]


def _table(sweep: Sweep, fixture: Fixture, origin: int) -> Table:
    """The points of a sweep that can be de-embedded and have a Y, each frequency once."""
    freq, raw = sweep.freq, sweep.s
    s = fixture.s(freq, raw)
    first_of_its_frequency = np.r_[True, np.diff(freq) > 0]
    kept = (freq > 0) & finite(s_to_y(s)) & first_of_its_frequency
    table: Table = {"freq": freq, "raw": raw, "s": s, "masked": sweep.masked, "rows": sweep.rows}
    table["origin"] = np.full(len(freq), origin)
    return {name: column[kept] for name, column in table.items()}


def _extended(table: Table, repeat: Table) -> tuple[Table, float]:
    """The table with the points of a repeat beyond its band, and their largest |dS| within it."""
    expected = interpolate(repeat["freq"], table["freq"], table["s"])
    beyond = ~finite(expected)
    change = float(np.abs(repeat["s"] - expected)[~beyond].max(initial=0.0))
    order = np.argsort(np.r_[table["freq"], repeat["freq"][beyond]])
    joined = {name: np.concatenate([table[name], repeat[name][beyond]])[order] for name in table}
    return joined, change


def tables_by_bias(
    found: Sequence[Sweep],
    fixture: Fixture,
    names: list[str],
    notices: list[str],
) -> dict[Bias, Table]:
    """The de-embedded points at each bias. `origin` is a measurement's place in `names`.

    Of several sweeps at one bias the longest counts, and the others add only what lies beyond its
    band.
    """
    parts = []
    for sweep in found:
        own_fixture = fixture_of(sweep.measurement, fixture, notices)
        parts.append((sweep, _table(sweep, own_fixture, names.index(sweep.measurement.name))))
    parts.sort(key=lambda item: (-len(item[1]["freq"]), -item[0].measurement.size))
    tables: dict[Bias, Table] = {}
    repeated: dict[str, float] = {}  # the largest |dS| of each measurement that disagrees
    for sweep, part in parts:
        if part["masked"].all():
            continue
        if sweep.bias not in tables:
            tables[sweep.bias] = part
            continue
        tables[sweep.bias], change = _extended(tables[sweep.bias], part)
        if change > _COPY:
            name = sweep.measurement.name
            repeated[name] = max(change, repeated.get(name, 0.0))
    if repeated:
        notices.append(
            "where a bias was measured more than once its longest sweep is used, "
            f"and not the repeats in {first_few(list(repeated))}, "
            f"whose S differ by up to {max(repeated.values()):.2g}"
        )
    if lost := {sweep.bias for sweep in found} - tables.keys():
        notices.append(
            f"{len(lost)} of the biases have no unmasked point within the band, and are left out, "
            f"such as {bias_name(min(lost))}"
        )
    return tables


def without_spots(tables: dict[Bias, Table], wanted: str, notices: list[str]) -> dict[Bias, Table]:
    """Without the biases measured at one frequency, unless they are `wanted` or there is no other.

    One frequency gives eight numbers, too few to check a circuit by.
    """
    if wanted not in (SWEPT, ALL):
        raise NoDataError(f"the option biases must be {SWEPT} or {ALL}, not {wanted!r}")
    swept = {bias: table for bias, table in tables.items() if len(table["freq"]) > 1}
    spots = len(tables) - len(swept)
    if not spots:
        return tables
    remark = f"{spots} of the biases have one frequency only"
    if swept and wanted == SWEPT:
        notices.append(f"{remark}, and are left out; biases={ALL} includes them")
        return swept
    notices.append(f"{remark}, which cannot determine more than eight elements")
    return tables


def noise_by_bias(
    noisy: Sequence[Sweep],
    found: Sequence[Sweep],
    order: Sequence[Bias],
    fixture: Fixture,
    notices: list[str],
) -> tuple[NoiseData | None, ...]:
    """The de-embedded noise at each bias of `order`, or None where there is none.

    `noisy` are the sweeps of noise and `found` those of S. Of several at one bias, the one with
    most unmasked points counts.
    """
    return _placed(noisy, order, lambda sweep: deembed_noise(sweep, found, fixture, notices), notices)


def figures_by_bias(
    figures: Sequence[Sweep],
    s_sweeps: Sequence[Sweep],
    order: Sequence[Bias],
    fixture: Fixture,
    notices: list[str],
) -> tuple[FigureData | None, ...]:
    """The same for sweeps of the noise figure behind one source."""

    def deembed(sweep: Sweep) -> FigureData | None:
        return deembed_noise_figure(sweep, s_sweeps, fixture, notices)

    placed = _placed(figures, order, deembed, notices)
    if unbiased := [each.measurement.name for each in figures if not each.biased and not any(placed)]:
        notices.append(f"{first_few(unbiased)} gives no bias; set its vg and vd")
    return placed


def _placed(
    noisy: Sequence[Sweep],
    order: Sequence[Bias],
    deembed: Callable[[Sweep], _Noise | None],
    notices: list[str],
) -> tuple[_Noise | None, ...]:
    placed: dict[Bias, _Noise] = {}
    for sweep in sorted(noisy, key=lambda sweep: -int(np.sum(~sweep.masked))):
        nearest = min(order, key=lambda bias: distance(bias, sweep.bias))
        where = f"{sweep.measurement.name}: the noise at {bias_name(sweep.bias)}"
        if distance(nearest, sweep.bias) > NEAR_BIAS:
            notices.append(f"{where} is left out: it has no S-parameters; the nearest are at {bias_name(nearest)}")
        elif nearest in placed:
            notices.append(f"{where} repeats {placed[nearest].source}, and is left out")
        elif noise := deembed(sweep):
            placed[nearest] = noise
    return tuple(placed.get(bias) for bias in order)
