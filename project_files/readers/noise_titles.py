"""The titles and units of noise columns: spectra, the noise figure, and its source.

`Sid (A^2/Hz)`, `Svg [nV/sqrt(Hz)]`, `Sid/Id² (1/Hz)`, `NF (dB)`, `Re Zs (Ohm)`, `Gamma_s angle`
"""

import re
import unicodedata
from typing import NamedTuple

from core.errors import PinchoffError

SPECTRA = ("sid", "svg", "sid_id2")  # the last is Sid over the square of the drain current
FIGURE = "nf_db"
SOURCE = ("zs_re", "zs_im", "gamma_s_mag", "gamma_s_deg")
RATIO = "ratio"
"""The unit of a noise figure that is given as a factor, and not in dB."""

_PREFIXES = {"": 0, "m": -3, "u": -6, "μ": -6, "n": -9, "p": -12, "f": -15, "a": -18}
_ROOT = r"(?:sqrt|√|root|rt)"
_PER_HERTZ = r"(?:(?:/|per)?hz|hz-1)"
_PER_ROOT_HERTZ = rf"(?:(?:/|per)?{_ROOT}hz|/hz(?:0?\.5|1/2)|hz-(?:0?\.5|1/2))"
_SIGNAL = rf"(?P<prefix>[{''.join(_PREFIXES)}]?)(?P<base>[av])"
_POWER = re.compile(rf"{_SIGNAL}2{_PER_HERTZ}")
_AMPLITUDE = re.compile(_SIGNAL + _PER_ROOT_HERTZ)
# 10 log of a power and 20 log of an amplitude are one number, so all these spellings agree.
_DECIBELS = re.compile(rf"db(?:re1?)?{_SIGNAL}2?(?:{_PER_HERTZ}|{_PER_ROOT_HERTZ})")
_RELATIVE = re.compile(r"(?P<decibels>dbc?)?1?(?:/hz|hz-1)")
_BASES = {"sid": "a", "svg": "v", "sid_id2": ""}

# In the order of precedence. A bare voltage noise is none of them: it may be an amplifier's output.
_SPECTRUM_NAMES = {
    "sid_id2": r"s(?:ids?|i|d)(?:/|over)?(?:ids?|i)2|normali[sz]edsid",
    "sid": r"sids?|(?:id|drain(?:current)?)(?:noise(?:psd|density)?|psd)",
    "svg": r"svgs?|svin|(?:vg|gate(?:voltage)?|(?:input|gate)-?referred(?:voltage)?)noise"
    r"(?:psd|density)?",
}
_ANY_SPECTRUM = re.compile(r"(?:si|psd|asd|(?:current)?noise(?:psd|density)?)(?P<unit>.+)")
_FIGURE = re.compile(r"(?:noisefigure|noisefig|nf(?:@|at)?(?:50(?:ohms?|ω)?|zs)|nf(?=db))(db)?")
_IMPEDANCE = r"(?:zs|zsrc|zsource|sourceimpedance|sourcez)"
_REFLECTION = r"(?:gammas|γs|gammasource|sourcegamma)"
_OHM = r"(?P<unit>k?ohms?|k?ω)?"
_SOURCE_NAMES = {
    "zs_re": rf"(?:re(?:al)?{_IMPEDANCE}|{_IMPEDANCE}(?:re|real)?|rs|rsource){_OHM}",
    "zs_im": rf"(?:im(?:ag)?{_IMPEDANCE}|{_IMPEDANCE}(?:im|imag)|xs|xsource){_OHM}",
    "gamma_s_mag": rf"(?:(?:mag|abs){_REFLECTION}|{_REFLECTION}(?:mag|magnitude)?)(?P<unit>)",
    "gamma_s_deg": rf"(?:(?:ang|angle|phase|arg|∠){_REFLECTION}"
    rf"|{_REFLECTION}(?:ang|angle|phase|(?=deg)))(?P<unit>deg|°|rad)?",
}


class SpectralUnit(NamedTuple):
    """The density in SI is (number * 10^`exponent`)^`power`, or 10^(number / 10) if in dB.

    `base` is "a" for a current, "v" for a voltage, and empty for a ratio.
    """

    base: str
    exponent: int = 0
    power: int = 1
    decibels: bool = False


def _bare(text: str) -> str:
    """In lower case, without brackets and spaces, and with superscripts as plain digits."""
    text = unicodedata.normalize("NFKC", text[:200]).lower()
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{FRACTION SLASH}", "/")
    return re.sub(r"[\s()\[\]{}^*·_|,#!]|rms", "", text)


def spectral_unit(text: str) -> SpectralUnit | None:
    """The meaning of `A²/Hz`, `nV/sqrt(Hz)`, `dBV/Hz` or `1/Hz`; None for any other unit.

    A prefix is squared with its unit: nV²/Hz is 1e-18 V²/Hz.
    """
    bare = _bare(text)
    if unit := _POWER.fullmatch(bare):
        return SpectralUnit(unit["base"], 2 * _PREFIXES[unit["prefix"]])
    if unit := _AMPLITUDE.fullmatch(bare):
        return SpectralUnit(unit["base"], _PREFIXES[unit["prefix"]], power=2)
    if unit := _DECIBELS.fullmatch(bare):
        return SpectralUnit(unit["base"], 2 * _PREFIXES[unit["prefix"]], decibels=True)
    if unit := _RELATIVE.fullmatch(bare):
        return SpectralUnit("", decibels=bool(unit["decibels"]))
    return None


def unit_of(key: str, text: str) -> SpectralUnit:
    """The unit of a column of SPECTRA, which is SI if none is written."""
    unit = spectral_unit(text) if text else SpectralUnit(_BASES[key])
    if unit is None or unit.base != _BASES[key]:
        raise PinchoffError(f"{text!r} is not a unit of {key}")
    return unit


def as_noise(text: str, unit: str) -> tuple[str, str] | None:
    """The quantity and the unit of a title. `unit` is the one in it, or from a row of units."""
    title = _bare(text)
    if not title.endswith(_bare(unit)):
        title += _bare(unit)
    if _FIGURE.fullmatch(title):
        return FIGURE, "dB" if title.endswith("db") else ""
    if title == "noisefactor":
        return FIGURE, RATIO
    for key, pattern in _SOURCE_NAMES.items():
        if source := re.fullmatch(pattern, title):
            return key, re.sub("ohms?|ω", "Ω", source["unit"] or "")
        if unit and re.fullmatch(pattern, title.removesuffix(_bare(unit))):
            return key, unit  # the reader refuses it: left out, the source would pass for 50 ohm
    return _as_spectrum(title, unit)


def _as_spectrum(title: str, unit: str) -> tuple[str, str] | None:
    for key, names in _SPECTRUM_NAMES.items():
        named = re.fullmatch(rf"(?P<root>{_ROOT})?(?:{names})(?:/|in)?(?P<unit>.*)", title)
        # Side and Sidewall are no Sid. A unit that is merely wrong is for the reader to refuse.
        if not named or not (named["unit"] in ("", _bare(unit)) or "hz" in named["unit"]):
            continue
        if named["root"] and not named["unit"]:
            return key, f"{_BASES[key].upper()}/√Hz"
        return key, _as_written(named["unit"], unit)
    generic = _ANY_SPECTRUM.fullmatch(title)
    if generic and (known := spectral_unit(generic["unit"])) and known.base == "a":
        return "sid", _as_written(generic["unit"], unit)
    return None


def _as_written(bare: str, unit: str) -> str:
    """The title's own spelling of a unit, where the brackets gave it whole."""
    return unit if _bare(unit) == bare else bare.replace("hz", "Hz")
