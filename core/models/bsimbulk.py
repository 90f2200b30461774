"""BSIM-BULK 106, as VACASK ships it."""

from collections.abc import Mapping

LISTING = {
    "kind": "compiled",
    "title": "BSIM-BULK",
    "place": 1,
    "library": "bsimbulk106.osdi",
    "native": {"spectre": "bsimbulk", "hspice_level": 77, "version": "106.2"},
    "smooth_at_zero": True,
    "cards": r"bsimbulk|bsim6|level=77\b",
    "marks": ["ndep", "vfb", "cdscd", "ucs", "dwj", "ptwg"],  # together, only this model has them
}


def for_currents(values: Mapping[str, float]) -> Mapping[str, float]:
    """The card with its charges off.

    They cost a fifth of the time and, without an edge FET, move no current.
    """
    return values if values.get("edgefet") else {**values, "cvmod": 0, "covmod": 0}
