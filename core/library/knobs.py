"""The few things in which one wafer differs from another, and the parameters that stand for them.

A knob has the same meaning in every model. MODELS says which parameters it moves in each.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from core.library.probes import ON_CURRENTS, THRESHOLDS
from core.project.specification import Probe


@dataclass(frozen=True)
class Knob:
    """`usual` is the size of an ordinary shift, and `reach` the largest that is still physical.

    Both are in `unit`, or with `of` fractions of the card's oxide, least Leff or least Weff.
    A fit shares a shift among the knobs by their usual sizes. A knob with `figures` moves only
    for a target that names one of them, and only if those targets have at least `distinct` values
    of each condition that it acts `along`. `fast` is the sign of a shared knob in a fast corner.
    """

    name: str
    unit: str
    usual: float
    reach: float
    description: str
    of: str = ""
    fast: int = 0
    figures: tuple[str, ...] = ()
    along: tuple[str, ...] = ()
    distinct: int = 2

    @property
    def shared(self) -> bool:
        """Whether nMOS and pMOS have it in common."""
        return bool(self.of)

    def is_needed(self, probes: Iterable[Probe]) -> bool:
        """Whether figures like these call for it."""
        own = [probe for probe in probes if probe.figure in self.figures]
        counts = [len({getattr(probe, name) for probe in own}) for name in self.along]
        return not self.figures or (bool(own) and all(each >= self.distinct for each in counts))


_OF_VTH = (*THRESHOLDS, "ioff")
_PLACES = {
    "short": (("l",), "at the shortest L"),
    "narrow": (("w",), "at the narrowest W"),
    "small": (("l", "w"), "at the smallest size"),
    "hot": (("temp",), "100 K above the nominal temperature"),
}


def _by_place(plain: Knob) -> Iterator[Knob]:
    """A knob that acts at one end of the sizes or temperatures, for each such end."""
    for key, (along, place) in _PLACES.items():
        about = f"{plain.description} {place}"
        yield replace(plain, name=f"{plain.name}_{key}", description=about, along=along)


# The usual sizes are about the three sigma of a mature bulk process.
KNOBS = (
    Knob("oxide", "m", 0.03, 0.15, "Gate oxide thickness", of="oxide", fast=-1),
    Knob("length", "m", 0.05, 0.2, "Printed gate length", of="l", fast=-1),
    Knob("width", "m", 0.05, 0.25, "Printed width", of="w", fast=1),
    Knob("vth", "V", 0.04, 0.5, "|Vth|"),
    Knob("mobility", "%", 4.0, 50.0, "Mobility"),
    Knob("velocity", "%", 4.0, 50.0, "Saturation velocity"),
    Knob("resistance", "%", 8.0, 50.0, "Series resistance"),
    *_by_place(Knob("vth", "V", 0.015, 0.4, "Further |Vth|", figures=_OF_VTH)),
    *_by_place(Knob("drive", "%", 3.0, 45.0, "Further drive", figures=ON_CURRENTS)),
    Knob("halo", "%", 8.0, 50.0, "Halo dose", figures=THRESHOLDS, along=("l",), distinct=3),
    Knob("slope", "%", 3.0, 15.0, "Slope factor", figures=("swing", "gm_id", "ioff")),
    Knob("offset", "V", 0.015, 0.1, "Subthreshold offset", figures=("gm_id", "ioff")),
    Knob("dibl", "%", 20.0, 90.0, "DIBL", figures=("dibl", "vth_sat", "ioff", "gain")),
    Knob("clm", "%", 20.0, 80.0, "Channel length modulation", figures=("gain",)),
    Knob("overlap", "%", 8.0, 50.0, "Overlap and fringe capacitance", figures=("c_overlap",)),
    Knob("junction", "%", 8.0, 50.0, "Junction capacitance", figures=("c_junction",)),
)


@dataclass(frozen=True)
class ModelKnobs:
    """By knob: the parameters that it is `added` to, and those that it `scales`.

    The first of each is the one that counts. The others would follow it by default, and so move
    only if the card gives them. With `signed_threshold`, that of a pMOS is negative.
    A simulator refuses or alters a transistor in which one of the `unsigned` parameters is negative.
    """

    added: Mapping[str, tuple[str, ...]]
    scales: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    signed_threshold: bool = False
    unsigned: tuple[str, ...] = ()


_ADDED = {
    "oxide": ("toxe", "toxp"),
    "length": ("xl",),
    "width": ("xw",),
    "slope": ("cit",),
    "vth_hot": ("kt1",),
    "drive_hot": ("ute",),
}
_SCALED = {
    "resistance": ("rdsw", "rdswmin", "rsw", "rswmin", "rdw", "rdwmin"),
    "overlap": ("cgso", "cgdo", "cgsl", "cgdl", "cf"),
    "junction": ("cjs", "cjd", "cjsws", "cjswd", "cjswgs", "cjswgd"),
}
MODELS = {
    "bsimbulk": ModelKnobs(
        added={**_ADDED, "vth": ("vfb", "vfbcv")},
        scales={
            **_SCALED,
            "mobility": ("u0", "u0r"),
            "velocity": ("vsat", "vsatr", "vsatcv"),
            "dibl": ("eta0", "eta0r", "dvtp5"),
            "clm": ("pclm", "pclmr"),
            "halo": ("ndepl1",),
        },
    ),
    "bsim4": ModelKnobs(
        added={**_ADDED, "vth": ("vth0",), "offset": ("voff",)},
        scales={
            **_SCALED,
            "mobility": ("u0",),
            "velocity": ("vsat",),
            "dibl": ("eta0",),
            "clm": ("pclm",),
            "halo": ("lpe0",),
        },
        signed_threshold=True,
        unsigned=("pclm", "pdits", "fprout", "delta", "dsub", "drout", "dvt1", "dvt1w", "rdsw"),
    ),
}
