import gc
import weakref

import pytest

from project_files.report import pdf
from project_files.report.content import on_paper
from project_files.report.document import Document, Heading, Table, Text
from project_files.report.drawing import sheet


@pytest.mark.parametrize(
    ("shown", "printed"),
    [
        (
            "It settles at n. Drag the region to 0.5 V, and it follows. Leakage lifts it.",
            "It settles at n. Leakage lifts it.",
        ),
        ("It is the median; drag the band to where it is flat. See eq. 4.33.", "It is the median. See eq. 4.33."),
        ("A map. Click one to see its curves. Tune with the sliders, or press Fit.", "A map."),
        ("What the circuit lacks drags them to zero. Pressure is no cause.", None),
    ],
)
def test_an_explanation_is_printed_without_its_gestures(shown, printed):
    assert on_paper(shown) == (printed or shown)


def test_a_drawn_sheet_is_freed_without_the_collector():
    gc.disable()
    try:
        with sheet(100, 100) as figure:
            line = weakref.ref(figure.add_subplot().plot([0, 1])[0])
        assert line() is None
    finally:
        gc.enable()


def test_a_heading_stays_with_its_table():
    table = Table(["Name"], [["value"]] * 12)
    for lines in range(30, 50):
        pages = pdf._lay_out(Document("Report", "", [*[Text("line")] * lines, Heading(2, "Card"), table]))
        texts = [[item.keywords.get("text") for item in page] for page in pages]
        assert all("Name" in page for page in texts if "Card" in page)
