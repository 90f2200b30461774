"""Sorts sweeps of S and of noise by bias: which of them count, and how repeats are joined."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.data.measurement import Measurement
from core.errors import NoDataError
from core.measured.deembedded import NoiseData, comes_deembedded, deembed_noise, fixture_of
from core.measured.rf_sweeps import NEAR_BIAS, Bias, Sweep, bias_name, distance
from core.rf.deembed import Fixture
from core.rf.twoport import finite, interpolate, s_to_y

_COPY = 1e-6  # repeats whose S differ by less are copies of one sweep
SWEPT, ALL = "swept", "all"

Table = dict[str, NDArray[Any]]


def one_version(measurements: Sequence[Measurement], dummies: bool) -> list[Measurement]:
    """Of a file that holds S both raw and de-embedded: the raw if there are dummies, and otherwise the other."""
    preferred = {m.source for m in measurements if comes_deembedded(m) != dummies}
    return [m for m in measurements if comes_deembedded(m) != dummies or m.source not in preferred]


def distinct(found: list[Sweep], notices: list[str]) -> list[Sweep]:
    """Zeros stand in for a bias that is not given, so only one such file can count, and not beside a true zero."""
    unknown = list(dict.fromkeys(sweep.measurement.name for sweep in found if not sweep.biased))
    kept = [] if any(sweep.biased and not any(sweep.bias) for sweep in found) else unknown[:1]
    for name in unknown:
        fate = "Vg = Vd = 0 stands in" if name in kept else "it is left out"
        notices.append(f"{name} gives no bias, so {fate}; set its vg and vd")
    return [sweep for sweep in found if sweep.biased or sweep.measurement.name in kept]


def _table(sweep: Sweep, fixture: Fixture, origin: int) -> Table:
    """The points of a sweep that can be de-embedded and have a Y, each frequency once."""
    freq, raw = sweep.freq, sweep.s
    s = fixture.s(freq, raw)
    kept = (freq > 0) & finite(s_to_y(s)) & np.r_[True, np.diff(freq) > 0]
    table: Table = {"freq": freq, "raw": raw, "s": s, "masked": sweep.masked, "rows": sweep.rows}
    return {name: column[kept] for name, column in table.items()} | {"origin": np.full(kept.sum(), origin)}


def tables_by_bias(found: Sequence[Sweep], fixture: Fixture, names: list[str], notices: list[str]) -> dict[Bias, Table]:
    """Of several sweeps at one bias the longest counts, and the others add only what lies beyond its band."""
    parts = [
        (sweep, _table(sweep, fixture_of(sweep.measurement, fixture, notices), names.index(sweep.measurement.name)))
        for sweep in found
    ]
    parts.sort(key=lambda item: (-len(item[1]["freq"]), -item[0].measurement.size))
    tables: dict[Bias, Table] = {}
    repeated: dict[str, float] = {}
    for sweep, part in parts:
        if part["masked"].all():
            continue
        if table := tables.get(sweep.bias):
            other = interpolate(part["freq"], table["freq"], table["s"])
            new = ~finite(other)
            if (change := float(np.abs(part["s"] - other)[~new].max(initial=0.0))) > _COPY:
                repeated[sweep.measurement.name] = max(change, repeated.get(sweep.measurement.name, 0.0))
            order = np.argsort(np.r_[table["freq"], part["freq"][new]])
            part = {name: np.concatenate([table[name], part[name][new]])[order] for name in table}
        tables[sweep.bias] = part
    if repeated:
        notices.append(
            "where a bias was measured more than once its longest sweep is used, and not the repeats in "
            f"{', '.join(list(repeated)[:3])}{', ...' * (len(repeated) > 3)}, "
            f"whose S differ by up to {max(repeated.values()):.2g}"
        )
    if lost := {sweep.bias for sweep in found} - tables.keys():
        notices.append(
            f"{len(lost)} of the biases have no unmasked point within the band, and are left out, "
            f"such as {bias_name(min(lost))}"
        )
    return tables


def without_spots(tables: dict[Bias, Table], wanted: str, notices: list[str]) -> dict[Bias, Table]:
    """One frequency gives eight numbers, too few to check a circuit by; they count only if asked for, or alone."""
    if wanted not in (SWEPT, ALL):
        raise NoDataError(f"the option biases must be {SWEPT} or {ALL}, not {wanted!r}")
    swept = {bias: table for bias, table in tables.items() if len(table["freq"]) > 1}
    if not (spots := len(tables) - len(swept)):
        return tables
    if swept and wanted == SWEPT:
        notices.append(f"{spots} of the biases have one frequency only, and are left out; biases={ALL} includes them")
        return swept
    notices.append(f"{spots} of the biases have one frequency only, which cannot determine more than eight elements")
    return tables


def noise_by_bias(
    noisy: Sequence[Sweep], found: Sequence[Sweep], order: Sequence[Bias], fixture: Fixture, notices: list[str]
) -> tuple[NoiseData | None, ...]:
    """The de-embedded noise at each bias of `order`, or None where there is none."""
    placed: dict[Bias, NoiseData] = {}
    for sweep in sorted(noisy, key=lambda sweep: -int(np.sum(~sweep.masked))):
        nearest = min(order, key=lambda bias: distance(bias, sweep.bias))
        where = f"{sweep.measurement.name}: the noise at {bias_name(sweep.bias)}"
        if distance(nearest, sweep.bias) > NEAR_BIAS:
            notices.append(f"{where} is left out: it has no S-parameters; the nearest are at {bias_name(nearest)}")
        elif nearest in placed:
            notices.append(f"{where} repeats {placed[nearest].source}, and is left out")
        elif noise := deembed_noise(sweep, found, fixture, notices):
            placed[nearest] = noise
    return tuple(placed.get(bias) for bias in order)
