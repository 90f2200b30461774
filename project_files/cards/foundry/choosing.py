"""From the user's choice of file, section and device to a start card."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from core.data.units import parse_value
from core.errors import FileError, PinchoffError
from core.models.compiled.foundry_module import implied_values
from core.models.foundry import FoundryModel
from project_files.cards.foundry.library import USUAL, Choice, Library, NoSuchDeviceError
from project_files.cards.foundry.transistor import WrapperError
from project_files.cards.reading import ModelCard, SeveralModelsError, read_model_card


def read_cards(path: Path, name: str | None, options: Mapping[str, str], whole: bool) -> list[ModelCard]:
    """The card of FILE[:NAME]: with `whole` always a `library_card`, and else a `start_card`.

    For a refit, a library of one nMOS and one pMOS needs no name, and gives both.
    """
    library, choice = Library(path), _choice(options, USUAL)
    if not whole:
        return [start_card(library, name, choice)]
    try:
        return [library_card(library, name, choice)]
    except SeveralModelsError as several:
        with suppress(FileError):
            cards = [library_card(library, each, choice) for each in several.names[:2]]
            if len(several.names) == len({card.polarity for card in cards}):
                return cards
        raise


def read_again(model: FoundryModel, options: Mapping[str, str]) -> ModelCard:
    """The same device with other options, from the text that the model keeps."""
    choice = _choice(options, Choice(model.section, model.scale, model.per_finger))
    return library_card(Library.of(model), model.device, choice)


def library_card(library: Library, name: str | None = None, choice: Choice = USUAL) -> ModelCard:
    """A card that holds a device of the library whole, with no adjustment yet."""
    if library.is_json:
        raise FileError(library.path, "is no library; export the card for ngspice, and read that")
    reading = library.read(name, choice)
    model = reading.model
    return ModelCard(model.device, model.kind, model.polarity, {}, reading.warnings, model)


def start_card(library: Library, name: str | None = None, choice: Choice = USUAL) -> ModelCard:
    """A plain card wherever one table of values can hold the model, and else a `library_card`."""
    if library.is_json:
        return read_model_card(library.path, name)
    try:
        card = library_card(library, name, choice)
    except FileError as error:
        # The name may be that of one bin, or the card one that states no polarity.
        is_other_name = isinstance(error, NoSuchDeviceError) and name is not None
        if choice != USUAL or (library.sections and not is_other_name):
            raise
        try:
            card = _plain_card(library, name)
        except SeveralModelsError:
            raise error from None
        if isinstance(error, WrapperError):
            return replace(card, warnings=(*card.warnings, f"only the model is read, since {error}"))
        return card
    if choice == USUAL and card.foundry and not _needs_library(card.foundry):
        with suppress(FileError):
            return _plain_card(library, name)  # which joins the bins of our own exports
    return card


def _plain_card(library: Library, name: str | None) -> ModelCard:
    card = read_model_card(library.path, name)
    return replace(card, values=implied_values(card.kind) | card.values)


def _needs_library(model: FoundryModel) -> bool:
    """Whether the plain reader would lose the section, the bins in width, or what the instance sets."""
    if model.section or model.scale != 1:
        return True
    if len({each.model for each in model.bins}) > 1:
        return False  # our own subcircuit, which chooses a bin by length
    return len({each.wmin for each in model.bins}) > 1 or bool(model.why_not_plain())


def _choice(options: Mapping[str, str], otherwise: Choice) -> Choice:
    """From `--option section=ff`, `scale=1u` and `wnflag=1`."""
    if options.get("wnflag", "0") not in ("0", "1"):
        raise PinchoffError("--option wnflag: give 1 to choose bins by a finger's width, or 0 by the total")
    try:
        scale = parse_value(options["scale"]) if "scale" in options else otherwise.scale
    except PinchoffError as error:
        raise PinchoffError(f"--option scale: {error}") from None
    per_finger = options["wnflag"] == "1" if "wnflag" in options else otherwise.per_finger
    return Choice(options.get("section", otherwise.section), scale, per_finger)
