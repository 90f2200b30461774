"""The project's small records as JSON, field for field. Renaming a field changes the file formats."""

from typing import Any, TypeVar

import cattrs
from cattrs.gen import make_dict_structure_fn, make_dict_unstructure_fn

from core.data.regions import Region

Record = TypeVar("Record")

_CONVERTER = cattrs.Converter(forbid_extra_keys=True, omit_if_default=True)
_region_from = make_dict_structure_fn(Region, _CONVERTER, _cattrs_forbid_extra_keys=True)
_region_to = make_dict_unstructure_fn(Region, _CONVERTER, _cattrs_omit_if_default=True)


@_CONVERTER.register_structure_hook
def _stored_region(plain: Any, kind: Any) -> Region:
    """Releases stored a step's own spans just as the user's, so a region is `drawn` only if it says so."""
    return _region_from({"drawn": False, **plain}, Region)


@_CONVERTER.register_unstructure_hook
def _plain_region(region: Region) -> Any:
    plain = _region_to(region)
    plain.pop("drawn", None)
    return {**plain, "drawn": True} if region.drawn else plain


def to_plain(record: object) -> Any:
    """Dictionaries, lists, numbers and texts; fields at their defaults are left out."""
    return _CONVERTER.unstructure(record)


def from_plain(plain: Any, kind: type[Record]) -> Record:
    """The record; a ValueError names each place that does not fit."""
    try:
        return _CONVERTER.structure(plain, kind)
    except cattrs.BaseValidationError as error:
        raise ValueError("; ".join(cattrs.transform_error(error))) from error
