"""Signs that RF data are not what they are taken for.

Each check returns warnings, and changes nothing.
"""

import numpy as np

from core.data.quantities import Array, Mask
from core.data.units import format_value
from core.rf.deembed import Dummy, Fixture
from core.rf.noise import NoiseParameters
from core.rf.twoport import Complex, finite

_PASSIVE = 1.02  # the largest singular value of S that a calibration's ripple explains
# The ratio of the two transmissions beyond which a two-port is clearly not reciprocal.
_ACTIVE = 3.0
_CLEAR = 0.05  # a transmission above the noise of any analyser
# One dominant source sits on the bound, so rounding and scatter must not cross it.
_LANGE_SLACK = 1.05
_STRAY = 0.02  # of the points: so few that look reversed are glitches


def band(freq: Array) -> str:
    """The span of some frequencies, in words."""
    low, high = (format_value(float(end), "Hz") for end in (freq.min(), freq.max()))
    return low if low == high else f"{low} to {high}"


def looks_open(dummy: Dummy) -> bool:
    """Whether both ports reflect in phase at low frequency, as an open does, unlike a short."""
    low = dummy.s[: max(1, len(dummy.freq) // 10)]
    return bool(np.median(low[:, 0, 0].real + low[:, 1, 1].real) > 0)


def dummy_warnings(fixture: Fixture) -> list[str]:
    """Dummies that give out power, and an open and a short that are not what their roles say."""
    warnings = []
    for dummy in fixture.dummies:
        # The largest singular value of S is the most gain that any drive of the ports can find.
        gain = np.linalg.svd(dummy.s, compute_uv=False)[:, 0]
        if (active := gain > _PASSIVE).any():
            warnings.append(
                f"dummy {dummy.name} is not passive at {active.sum()} of {len(gain)} frequencies "
                f"({band(dummy.freq[active])}), "
                f"with a gain of up to {20 * np.log10(gain.max()):.2f} dB; "
                "check the calibration and the device's role"
            )
    wrong = []
    if fixture.open and not looks_open(fixture.open):
        wrong.append(f"the open {fixture.open.name} looks like a short")
    if fixture.short and looks_open(fixture.short):
        wrong.append(f"the short {fixture.short.name} looks like an open")
    if len(wrong) == 2:
        warnings.append(f"{' and '.join(wrong)}: open and short seem swapped; correct their roles")
    elif wrong:
        warnings.append(f"{wrong[0]}: check its role")
    return warnings


def port_warnings(name: str, s: Complex) -> list[str]:
    """A warning if S (N, 2, 2) amplifies mostly from port 2 to port 1: the ports are swapped."""
    s = s[finite(s)]
    s21, s12 = np.abs(s[:, 1, 0]), np.abs(s[:, 0, 1])
    forward_points = int(np.sum((s21 > _ACTIVE * s12) & (s21 > _CLEAR)))
    backward_points = int(np.sum((s12 > _ACTIVE * s21) & (s12 > _CLEAR)))
    if backward_points <= max(forward_points, _STRAY * len(s)):
        return []
    problem = "|S12| far exceeds |S21|, so the ports seem swapped"
    return [f"{name}: {problem}; the gate must be at port 1"]


def unphysical(noise: NoiseParameters) -> dict[str, Mask]:
    """The points that no two-port can have, by reason.

    The last is the bound Fmin - 1 <= 4 Rn Gopt, beyond which the input's noise voltage and current
    would be more than fully correlated.
    """
    exists = np.isfinite(np.array(noise)).all(axis=0)
    positive = (noise.rn > 0) & (noise.gopt >= 0)
    beyond_bound = noise.fmin - 1 > _LANGE_SLACK * 4 * noise.rn * noise.gopt
    return {
        "no real optimum source": np.asarray(~exists),
        "NFmin below 0 dB": exists & (noise.nfmin_db < 0),
        "Rn or Gopt not positive": exists & ~positive,
        "Fmin - 1 above 4 Rn Gopt": positive & beyond_bound,
    }


def noise_warnings(name: str, freq: Array, noise: NoiseParameters) -> list[str]:
    """One warning that names each way in which the noise is not physical, and where."""
    faults = [
        f"{reason} at {rows.sum()} of {len(freq)} points ({band(freq[rows])})"
        for reason, rows in unphysical(noise).items()
        if rows.any()
    ]
    if not faults:
        return []
    return [f"{name}: the noise parameters are not physical: {'; '.join(faults)}"]
