"""The project's small records as JSON, field for field. Renaming a field changes the file formats."""

import base64
import hashlib
import json
import zlib
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, TypeVar

import cattrs
from cattrs.gen import make_dict_structure_fn, make_dict_unstructure_fn

from core.data.regions import Region
from core.models.foundry import FoundryModel

Record = TypeVar("Record")

_CONVERTER = cattrs.Converter(forbid_extra_keys=True, omit_if_default=True)
_region_from = make_dict_structure_fn(Region, _CONVERTER, _cattrs_forbid_extra_keys=True)
_region_to = make_dict_unstructure_fn(Region, _CONVERTER, _cattrs_omit_if_default=True)
_foundry_from = make_dict_structure_fn(FoundryModel, _CONVERTER, _cattrs_forbid_extra_keys=True)
_foundry_to = make_dict_unstructure_fn(FoundryModel, _CONVERTER, _cattrs_omit_if_default=True)
_LARGEST_FOUNDRY_MODEL = 512 * 2**20  # bytes, unpacked
# The foundry's models met so far in the record at hand, packed, by digest. Every step's card holds
# the same one, and only the first mention is written in full.
_packs: ContextVar[dict[str, str]] = ContextVar("packs")


@_CONVERTER.register_structure_hook
def _stored_region(plain: Any, kind: Any) -> Region:
    """Releases stored a step's own spans just as the user's, so a region is `drawn` only if it says so."""
    return _region_from({"drawn": False, **plain}, Region)


@_CONVERTER.register_unstructure_hook
def _plain_region(region: Region) -> Any:
    plain = _region_to(region)
    plain.pop("drawn", None)
    return {**plain, "drawn": True} if region.drawn else plain


@_CONVERTER.register_structure_hook
def _stored_foundry_model(plain: Any, kind: Any) -> FoundryModel:
    packs = _packs.get()
    if "packed" in plain:
        packs[plain["digest"]] = plain["packed"]
    return _unpacked(packs[plain["digest"]])


@_CONVERTER.register_unstructure_hook
def _plain_foundry_model(model: FoundryModel) -> Any:
    packs, (digest, packed) = _packs.get(), _packed(model)
    if digest in packs:
        return {"digest": digest}
    packs[digest] = packed
    return {"title": model.title, "digest": digest, "packed": packed}


@lru_cache(maxsize=4)
def _packed(model: FoundryModel) -> tuple[str, str]:
    """A digest, and the model's JSON through zlib and Base64, which is a tenth as long."""
    content = json.dumps(_foundry_to(model)).encode()
    return hashlib.sha256(content).hexdigest()[:16], base64.b64encode(zlib.compress(content)).decode()


@lru_cache(maxsize=4)
def _unpacked(packed: str) -> FoundryModel:
    try:
        content = zlib.decompressobj().decompress(base64.b64decode(packed), _LARGEST_FOUNDRY_MODEL)
    except zlib.error as error:
        raise ValueError(f"the foundry's model is damaged: {error}") from None
    return _foundry_from(json.loads(content), FoundryModel)


def to_plain(record: object) -> Any:
    """Dictionaries, lists, numbers and texts; fields at their defaults are left out."""
    _packs.set({})
    return _CONVERTER.unstructure(record)


def from_plain(plain: Any, kind: type[Record]) -> Record:
    """The record; a ValueError names each place that does not fit."""
    _packs.set({})
    try:
        return _CONVERTER.structure(plain, kind)
    except cattrs.BaseValidationError as error:
        raise ValueError("; ".join(cattrs.transform_error(error))) from error
