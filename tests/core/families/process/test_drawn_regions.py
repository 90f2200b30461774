"""The user's regions overrule the levels by which a step shares out points; its own spans do not."""

from dataclasses import replace

import numpy as np
import pytest

from core.data.regions import Region
from core.errors import NoDataError
from core.progress import silent
from core.project.recipe import StepSettings
from core.project.state import Project
from core.steps.run import Run
from core.steps.target import BEYOND_LEVELS, UNDER_NOISE
from project_files.imports.importing import import_edit, scan
from project_files.records import from_plain, to_plain

pytestmark = pytest.mark.usefixtures("vacask")
BOX = Region("weak", (-0.05, 0.2), (1e-14, 1e-3))


@pytest.fixture(scope="module")
def project(shared_data):
    files = sorted((shared_data / "ihp-sg13g2" / "nmos").glob("*W10u0_L0u13_*.mdm"))
    return import_edit(Project(), scan(files))[0].apply(Project())


@pytest.fixture(scope="module")
def run(project):
    return Run(project, "bsim-bulk", "nMOS")


def within(run, *regions):
    key = next(key for key, step in run.steps.items() if "weak" in {r.plot for r in step.regions(run.context(key))})
    return run.steps[key], replace(run.context(key), settings=StepSettings(regions=regions))


def column(run, region, name):
    step, context = within(run, region)
    (plot,) = [plot for plot in step.plots(context, context.cards) if plot.key == region.plot]
    return np.concatenate([getattr(series, name) for series in plot.series if series.source])


def test_a_drawn_box_takes_every_point_in_it_that_is_above_the_noise(run):
    own = replace(BOX, drawn=False)
    x, used, by_level = column(run, BOX, "x"), column(run, BOX, "used"), column(run, own, "used")
    inside, reasons = (x > -0.051) & (x < 0.201), column(run, BOX, "reasons")
    assert used.sum() > by_level.sum()
    assert set(reasons[used & ~by_level]) == {BEYOND_LEVELS}
    assert not used[~inside].any()
    assert set(reasons[inside & ~used]) <= {UNDER_NOISE}
    counts = [step.count_points(context) for step, context in (within(run, BOX), within(run, own))]
    assert counts[0] > counts[1]


def test_trimming_a_range_of_vd_adds_no_curve(run):
    key = next(key for key, step in run.steps.items() if "gds" in {r.plot for r in step.regions(run.context(key))})
    step, context = run.steps[key], run.context(key)

    def count(region):
        return step.count_points(replace(context, settings=StepSettings(regions=(region,))))

    span = Region("output", (0.1, 1.0))
    assert count(replace(span, drawn=False)) == count(span) < count(replace(span, y=(0.0, 1.0)))


def test_a_fit_refuses_a_box_that_holds_nothing(run, project):
    step, context = within(run, replace(BOX, y=(1.0, 2.0)))
    with pytest.raises(NoDataError, match="Id below threshold hold no usable point"):
        step.fit(context, silent)
    local = Run(project, "acm7", next(iter(project.devices)))
    key = next(iter(local.steps))
    settings = StepSettings(regions=(Region("id_vg", (0.0, 0.2), (1.0, 2.0)),))
    with pytest.raises(NoDataError, match="Id at low Vd hold no usable point"):
        local.steps[key].fit(replace(local.context(key), settings=settings), silent)


def test_only_a_region_that_was_stored_as_drawn_is_drawn():
    assert not from_plain({"plot": "weak", "x": [0.0, 0.5]}, Region).drawn
    for drawn in (False, True):
        settings = StepSettings(regions=(replace(BOX, drawn=drawn),))
        assert from_plain(to_plain(settings), StepSettings).regions[0].drawn is drawn
