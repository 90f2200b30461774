"""Users' text in CSV files."""


def as_text(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula.

    A bare carriage return becomes a line feed: before Python 3.13, `csv` quotes only the line ending that it writes.
    """
    formula = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return "'" * formula + text.replace("\r\n", "\n").replace("\r", "\n")
