"""Signs that RF data are not what they are taken for. Each check returns warnings, and changes nothing."""

import numpy as np

from core.data.quantities import Array, Mask
from core.data.units import format_value
from core.rf.deembed import Dummy, Fixture
from core.rf.noise import NoiseParameters
from core.rf.twoport import Complex, finite

_PASSIVE = 1.02  # the largest singular value of S that a calibration's ripple explains
_ACTIVE = 3.0  # the ratio of the two transmissions beyond which a two-port is clearly not reciprocal
_CLEAR = 0.05  # a transmission above the noise of any analyser
_LANGE_SLACK = 1.05  # one dominant source sits on the bound, so rounding and scatter must not cross it


def band(freq: Array) -> str:
    """The span of some frequencies, in words."""
    low, high = (format_value(float(end), "Hz") for end in (freq.min(), freq.max()))
    return low if low == high else f"{low} to {high}"


def looks_open(dummy: Dummy) -> bool:
    """Whether both ports reflect in phase at the lowest frequencies, as an open does and a short does not."""
    low = dummy.s[: max(1, len(dummy.freq) // 10)]
    return bool(np.median(low[:, 0, 0].real + low[:, 1, 1].real) > 0)


def dummy_warnings(fixture: Fixture) -> list[str]:
    """Dummies that give out power, and an open and a short that are not what their roles say."""
    warnings = []
    for dummy in fixture.dummies:
        gain = np.linalg.svd(dummy.s, compute_uv=False)[:, 0]
        if (active := gain > _PASSIVE).any():
            warnings.append(
                f"dummy {dummy.name} is not passive at {active.sum()} of {len(gain)} frequencies "
                f"({band(dummy.freq[active])}), with a gain of up to {20 * np.log10(gain.max()):.2f} dB; "
                "check the calibration and the device's role"
            )
    wrong = [
        f"the {role} {dummy.name} looks like {other}"
        for dummy, role, other in ((fixture.open, "open", "a short"), (fixture.short, "short", "an open"))
        if dummy and looks_open(dummy) != (role == "open")
    ]
    if wrong:
        advice = "open and short seem swapped; correct their roles" if len(wrong) == 2 else "check its role"
        warnings.append(f"{' and '.join(wrong)}: {advice}")
    return warnings


def port_warnings(name: str, s: Complex) -> list[str]:
    """A transistor amplifies from gate to drain, so S (N, 2, 2) that do so mostly backwards have swapped ports."""
    s = s[finite(s)]
    forward, backward = np.abs(s[:, 1, 0]), np.abs(s[:, 0, 1])
    right, wrong = (
        int(np.sum((a > _ACTIVE * b) & (a > _CLEAR))) for a, b in ((forward, backward), (backward, forward))
    )
    if wrong <= max(right, 0.02 * len(s)):
        return []
    return [f"{name}: |S12| far exceeds |S21|, so the ports seem swapped; the gate must be at port 1"]


def unphysical(noise: NoiseParameters) -> dict[str, Mask]:
    """The points that no two-port can have, by reason. The last is the bound Fmin - 1 <= 4 Rn Gopt."""
    exists = np.isfinite(np.array(noise)).all(axis=0)
    positive = (noise.rn > 0) & (noise.gopt >= 0)
    return {
        "no real optimum source": np.asarray(~exists),
        "NFmin below 0 dB": exists & (noise.nfmin_db < 0),
        "Rn or Gopt not positive": exists & ~positive,
        "Fmin - 1 above 4 Rn Gopt": positive & (noise.fmin - 1 > _LANGE_SLACK * 4 * noise.rn * noise.gopt),
    }


def noise_warnings(name: str, freq: Array, noise: NoiseParameters) -> list[str]:
    """One warning that names each way in which the noise parameters are not physical, and where."""
    found = [
        f"{reason} at {rows.sum()} of {len(freq)} points ({band(freq[rows])})"
        for reason, rows in unphysical(noise).items()
        if rows.any()
    ]
    return [f"{name}: the noise parameters are not physical: {'; '.join(found)}"] if found else []
