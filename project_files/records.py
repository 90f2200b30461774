"""The project's small records as JSON, field for field. Renaming a field changes the file formats."""

from typing import Any, TypeVar

import cattrs

Record = TypeVar("Record")

_CONVERTER = cattrs.Converter(forbid_extra_keys=True, omit_if_default=True)


def to_plain(record: object) -> Any:
    """Dictionaries, lists, numbers and texts; fields at their defaults are left out."""
    return _CONVERTER.unstructure(record)


def from_plain(plain: Any, kind: type[Record]) -> Record:
    """The record; a ValueError names each place that does not fit."""
    try:
        return _CONVERTER.structure(plain, kind)
    except cattrs.BaseValidationError as error:
        raise ValueError("; ".join(cattrs.transform_error(error))) from error
