"""What a row under a header is: numbers, units, a label between blocks, a summary or a footer."""

import re
from collections.abc import Sequence
from itertools import pairwise

from project_files.readers.cells import MISSING
from project_files.readers.grid import Row, is_number
from project_files.readers.noise_titles import spectral_unit
from project_files.readers.statements import device_in, key_of

COMMENT_MARKS = ("#", "!", "//", "%", "*")
NUMBER_STARTS = frozenset("0123456789+-.")

_UNIT_CELL = re.compile(
    r"[(\[{]?-?(?:[a-zµμ]?(?:[avfswm]|hz)|(?:milli|micro|nano|pico)?(?:volt|amp|ampere|farad)s?"
    r"|secs?|dB[mcw]?|%|(?:°|deg)? ?[ck]|ohms?|Ω|deg|)[)\]}]?",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"(?:grand |abs )?(?:max(?:imum)?|min(?:imum)?|av(?:g|e|erage)|mean|median|total|sum|summary"
    r"|count|range|rms|sigma|sd|st(?:d|andard)?[ ._]?dev(?:iation)?"
    r"|std|variance|mittelwert|summe)\b",
    re.IGNORECASE,
)
_WORDY = re.compile(r"[\[(<]?(?:[^\W\d]{2}|[A-Za-z]\b(?![.,]\d))")  # but not O.2, a mistyped 0.2
_CLOCK = re.compile(r"\d{1,2}:\d\d[\d:.,]*|[AP]M")
_TEMPERATURE = re.compile(r"[-+]?\d[\d.]{0,6} ?°?[CK]")
# Text that starts with a digit: `10u x 1u`, or a date with its time
_LABEL = re.compile(r"\d\S{0,20} (?:[x×/]|\d\d?:)|\d[\d.]{0,9} ?[nuµμ]m? ?[x×/]")
_POLARITY = re.compile(r"[np](?:mos|fet)", re.IGNORECASE)
_STATUSES = ("N", "C", "T", "X")
_SUMMARY_ROWS = 30  # at a table's end, with its footer
_INDEX_SAMPLE = 50  # rows


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit and nothing else."""
    return cell not in MISSING and _is_unit_or_empty(cell.lstrip("#! ") or "?")


def _is_unit_or_empty(cell: str) -> bool:
    return bool(_UNIT_CELL.fullmatch(cell) or ("z" in cell.lower() and spectral_unit(cell)))


def is_units(cells: Sequence[str]) -> bool:
    """Whether a row holds only units."""
    only_units = all(_is_unit_or_empty(cell.lstrip("#! ")) for cell in cells)
    return only_units and not MISSING.issuperset(cells)


def first_filled(cells: Sequence[str]) -> str:
    """The first cell that is not empty."""
    return next(filter(None, cells), "")


def is_wordy(cell: str) -> bool:
    """Whether a cell starts with a word, and is neither a reading nor the mark of a missing one."""
    return bool(_WORDY.match(cell)) and not is_number(cell) and cell.lower() not in MISSING


def is_summary(cells: Sequence[str]) -> bool:
    """Whether a row is a spreadsheet's `Max` or `Average` of those above it."""
    has_numbers = any(map(is_number, cells))
    return has_numbers and bool(_SUMMARY.fullmatch(first_filled(cells).rstrip(".: ")))


def closing_summaries(rows: Sequence[Row]) -> dict[int, str]:
    """The label, by line, of each summary row that ends a table, in whichever column it stands."""
    labels = {}
    for number, cells in reversed(rows[-_SUMMARY_ROWS:]):
        label = next((cell for cell in cells if _SUMMARY.fullmatch(cell.rstrip(".: "))), "")
        numbers = sum(map(is_number, cells))
        if label and numbers:
            labels[number] = label
        elif numbers > 1:  # a reading
            return labels
    return {}  # the word is in every row: it is a setting, as `Average` under `Filter` is


def is_remark(cells: Sequence[str], delimiter: str) -> bool:
    """A line such as `Vg = 0.6 V`, `Vg,0.6,V` or `End of data`, wherever it stands."""
    first = cells[0]
    if len(cells) == 1 and (_TEMPERATURE.fullmatch(first) or _LABEL.match(first)):
        return True
    if not first or first[0].isdigit() or is_number(first) or first.lower() in MISSING:
        return False
    if len(cells) == 1 or first.endswith(("=", ":")) or "=" in first or cells[1] == "=":
        return True
    is_pair = len(cells) == 2 or (len(cells) == 3 and is_unit(cells[2]))
    if is_pair and is_number(cells[1]) and key_of(first):
        return True
    is_prose = delimiter == " " and not any(map(is_number, cells))
    return is_prose and not re.match(r"(?i)[vi][gdsb]", first)  # a second header is no remark


def is_setting(cells: Sequence[str], width: int) -> bool:
    """Whether a wordy row among numbers is a name with its value, and not titles or a bad reading."""
    if len(cells) != width or device_in(", ".join(cells)):
        return True
    has_value = any(map(is_number, cells[1:]))
    return has_value and (width == 2 or not all(map(is_number, cells[1:])))


def comment_of(cells: Sequence[str], delimiter: str) -> str:
    """The row as text. A name beside its value, as `Temp,27` is, becomes a statement."""
    filled = [cell[:2000] for cell in cells[:200] if cell.strip("#!/%* ")]
    if len(filled) == 3 and is_unit(filled[1]) and is_number(filled[2]):
        filled = [filled[0], filled[2], filled[1].strip("()[]")]
    if len(filled) == 1 and _TEMPERATURE.fullmatch(filled[0]):
        return f"T = {filled[0]}"
    is_prose = delimiter == " " and len(filled) > 2
    parts = filled[:1]
    for before, cell in pairwise(filled):
        parts += [" " if is_prose else _joint(before, cell, delimiter), cell]
    text = "".join(parts).lstrip("#!/%* \t")
    return text if delimiter == "," else re.sub(r"(?<=\d),(?=\d)", ".", text)


def _joint(before: str, cell: str, delimiter: str) -> str:
    """What stands between two cells when their row is read as a sentence."""
    if before.endswith(("=", ":")) or cell == "=" or (before[-1].isdigit() and is_unit(cell)):
        return " "
    is_value = is_number(cell) or _POLARITY.fullmatch(cell)
    if is_value and not is_number(before) and "=" not in before:
        return " = "
    return " " if delimiter == " " else ", "


def paired(rows: Sequence[Row]) -> list[Row]:
    """The rows over a table, with a row of names and the row of their values made into pairs."""
    pairs = list(rows)
    for index, ((_, names), (number, values)) in enumerate(pairwise(rows)):
        if len(names) != len(values) or len(names) < 2 or any(map(is_number, names)):
            continue
        is_only_row = index + 2 == len(rows) or not is_number(rows[index + 2][1][-1])
        is_values = sum(map(is_number, values)) > 1 and (is_number(values[0]) or len(names) > 3)
        if is_only_row and is_values:
            named = zip(names, values, strict=True)
            pairs[index + 1] = number, [cell for pair in named for cell in pair]
    return pairs


def fitted(cells: list[str], width: int) -> list[str]:
    """A row that is too wide, with status letters joined to their readings, and clocks to dates."""
    joined: list[str] = []
    for cell in cells:
        before = joined[-1] if joined else ""
        ends_a_date = before and _CLOCK.fullmatch(cell) and not is_number(before)
        if before in _STATUSES or ends_a_date:
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    if len(joined) > width and joined[-1] in _STATUSES:
        joined[-2:] = [" ".join(joined[-2:])]
    return joined


def has_untitled_index(rows: Sequence[Row], width: int, delimiter: str) -> bool:
    """Whether the rows start with a count for which the header has no title, as R writes them."""
    sample = [cells for _, cells in rows[:_INDEX_SAMPLE] if cells[0][:1] in NUMBER_STARTS]
    if len(sample) < 2 or any(len(fitted(cells, width)) != width + 1 for cells in sample):
        return False
    if not all(cells[0].isdecimal() and len(cells[0]) < 10 for cells in sample):
        return False
    counts = [int(cells[0]) for cells in sample]
    counting = all(b in (a + 1, counts[0]) for a, b in pairwise(counts)) and counts[1] > counts[0]
    # Without a decimal point anywhere, the extra cell may come from a decimal comma.
    return counting and (delimiter != "," or any("." in cell for cells in sample for cell in cells))
