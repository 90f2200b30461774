"""Pinchoff from Python: from measurement files to a judged and exported model card.

    import pinchoff

    wafer = pinchoff.open("wafer.h5")
    wafer.add("measurements/", temp=27)
    card, = wafer.extract("acm7", device="W10u0_L0u13")
    print(card.verdict, card.values["vt0"])
    card.export("nch.lib", format="ngspice")
    wafer.save()

Values are in SI, and temperatures in Celsius. A mistake that you can mend raises PinchoffError.
"""

from core import __version__
from core.errors import PinchoffError
from core.verdict import Verdict
from project_files.api import ExtractionError, Project, example, flows, load_model, mark_exam, write_exam
from project_files.api import open_or_create as open
from project_files.api_cards import Card, Cards
from project_files.api_versions import Version
from project_files.lessons.glossary import glossary

__all__ = [
    "Card",
    "Cards",
    "ExtractionError",
    "PinchoffError",
    "Project",
    "Verdict",
    "Version",
    "__version__",
    "example",
    "flows",
    "glossary",
    "load_model",
    "mark_exam",
    "open",
    "write_exam",
]
