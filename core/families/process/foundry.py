"""A process's data under a foundry's model, for the flows that start from one."""

from collections.abc import Sequence
from dataclasses import replace

from core.data.device import Device
from core.errors import NoDataError, PinchoffError
from core.families.process.data import Process
from core.models.card import Card
from core.models.compiled.foundry_module import holding, version_warning
from core.models.foundry import TEMPERATURE, FoundryModel
from core.verdict import Reason, Verdict

_NO_BIN = "no bin of the foundry's model holds its size, so it is left out"


def under_foundry(process: Process, foundry: FoundryModel | None, further: Sequence[Device] = ()) -> Process:
    """The data with a module that holds this model, if there is one.

    A simulator refuses a size that lies in no bin, so such a device is neither fitted nor judged.
    `further` are the transistors that have only S-parameters or spectra.
    """
    if foundry is None:
        return process
    if foundry.polarity != process.polarity:
        cause = f"{foundry.title} is for the other polarity than {process.name}"
        raise PinchoffError(f"{cause}; choose other devices, or another model")

    def has_bin(device: Device) -> bool:
        size = {"w": device.w or 0.0, "l": device.l or 0.0, "nf": float(device.nf)}
        return foundry.instance({**size, **device.layout, TEMPERATURE: process.tnom}).inside

    transistors = process.devices_in(process.transfer | process.output)
    sized = process.devices_in(process.transfer | process.output | process.gate_cv)
    outside = {device.name: _NO_BIN for device in (*sized, *further) if not has_bin(device)}
    if all(device.name in outside.keys() | process.left_out for device in transistors):
        raise NoDataError(f"no bin of {foundry.title} holds the size of any transistor of {process.name}")
    module = holding(process.module, foundry)
    return replace(process, module=module, flagged=process.flagged | outside).without(outside)


def with_version_reason(card: Card) -> Card:
    """The card, with a warning if its foundry's model was written for another version."""
    if card.foundry is None:
        return card
    warning = version_warning(card.model, card.foundry.kind, card.foundry.bins[0].values)
    return card.with_reasons([Reason(Verdict.WARN, warning)]) if warning else card
