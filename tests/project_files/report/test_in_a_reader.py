"""A report as its reader meets it: in a browser 1200 pixels wide, and as a PDF."""

import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import pytest

from core.project.recipe import Method
from core.signoff.devices import key_views
from core.signoff.flow import sign_off_run
from core.steps.run import Run
from core.training.example import example_wafer
from project_files.report.content import Contents, build
from project_files.report.document import Table
from project_files.report.writing import write_document
from tests.conftest import absent

pytestmark = pytest.mark.usefixtures("vacask")
ORDER = ["Limits of use", "Sign-off", "Key devices", "Worst devices", "Extraction, step by step", "Card"]
FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
FLAGS += " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
# The report allows no script, so a page around it takes the measures.
PROBE = """<iframe src="report.html" style="width: 1200px; height: 800px; border: 0" onload="
const page = this.contentDocument, box = each => each.getBoundingClientRect(), images = [...page.images];
document.getElementById('out').textContent = JSON.stringify({
  room: page.documentElement.clientWidth,
  right: Math.max(...[...page.querySelectorAll('main *')].map(each => box(each).right)),
  broken: images.filter(each => !each.naturalWidth).length,
  first_plot: box(images[0]).top,
  last_plot: box(images.at(-1)).top,
  sections: Object.fromEntries([...page.querySelectorAll('h3')].map(h => [h.firstChild.data.trim(), box(h).top])),
})"></iframe><pre id="out"></pre>"""


@pytest.fixture(scope="module")
def run():
    """BSIM-BULK after its first estimate: a whole card that misses on many devices."""
    project = example_wafer()
    first = Run(project, "bsim-bulk", "nMOS")
    project = first.accept(first.execute("process", Method.ESTIMATE)).apply(project)
    return Run(project, "bsim-bulk", "nMOS")


@pytest.fixture(scope="module")
def document(run):
    built, _ = build(run.project, Contents(quality=False))
    unbroken = Table(["Device", "Sources"], [["lot_7_wafer_12_" * 6, "folder/" * 40]])
    return replace(built, blocks=[*built.blocks, unbroken])


def test_in_a_browser_the_plots_come_early_and_nothing_is_cut_off(document, tmp_path):
    chromium = shutil.which("chromium") or absent("chromium is not installed")
    write_document(document, tmp_path / "report.html")
    (tmp_path / "probe.html").write_text(PROBE)
    command = [chromium, *FLAGS.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")  # it refuses to start as root otherwise
    command.append((tmp_path / "probe.html").as_uri())
    page = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search(r'<pre id="out">(.*)</pre>', page)[1]))
    assert seen["right"] <= seen["room"] <= 1200
    assert not seen["broken"]
    assert seen["first_plot"] < 2400  # three screens
    assert sorted(ORDER, key=seen["sections"].get) == ORDER
    assert seen["last_plot"] < seen["sections"]["Card"]


def test_the_pdf_has_the_same_order(document, tmp_path):
    pdftotext = shutil.which("pdftotext") or absent("poppler's pdftotext is not installed")
    write_document(document, tmp_path / "report.pdf")
    text = subprocess.run([pdftotext, tmp_path / "report.pdf", "-"], capture_output=True, text=True, check=True).stdout
    assert [line for line in text.splitlines() if line in ORDER] == ORDER
    assert "Id against Vg, log scale" in "".join(text.split("\f")[:2])


def test_key_devices_are_the_weighted_ones_or_else_the_shortest_and_the_largest(run):
    data = sign_off_run(run).overlay.measured
    usual = [data.views[index] for index in key_views(data, {}, 27.0)]
    assert [(view.device.l, view.temp) for view in usual] == [(pytest.approx(0.13e-6), 27), (pytest.approx(10e-6), 27)]
    assert min(view.device.w for view in usual) >= 10e-6 * 0.999
    weighted = key_views(data, {"n_w1_l10": 5.0, "n_w10_l1": 0.5}, 27.0)
    assert [data.views[index].device.name for index in weighted] == ["n_w1_l10"]
