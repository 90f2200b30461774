"""How the names of a step's views relate to devices, and the option that leaves devices out."""

from collections.abc import Container, Iterable, Sequence

LEAVE_OUT = "leave_out"  # the key of the option; its value is device names joined by semicolons


def device_of(view: str, devices: Container[str]) -> str:
    """The longest device name that the view's name is, or starts with; else empty.

    The view `W10_L1 at 27 °C` is of the device `W10_L1`.
    """
    while view and view not in devices:
        view = view.rpartition(" ")[0]
    return view


def nearest_view(wanted: str, views: Sequence[str], devices: Container[str]) -> int | None:
    """The index of the view with this name, or else of the first one of the same device."""
    if wanted in views:
        return views.index(wanted)
    device = device_of(wanted, devices)
    if not device:
        return None
    own = (index for index, view in enumerate(views) if device_of(view, devices) == device)
    return next(own, None)


def listed_names(text: str, flagged: Iterable[str]) -> list[str]:
    """The names in the value of the option, where the word "flagged" stands for all of those."""
    names: list[str] = []
    for name in filter(None, map(str.strip, text.split(";"))):
        names += flagged if name == "flagged" else [name]
    return list(dict.fromkeys(names))
