"""What steps remember of their data goes when the data do."""

import gc
import weakref

import pytest

from core.steps.memo import remembered
from core.steps.run import Run
from core.training.example import example_project


class Data:
    pass


def test_the_latest_results_are_kept_for_each_data_set():
    calls = []

    @remembered(2)
    def work(data, n):
        calls.append(n)
        return [n]

    one, other = Data(), Data()
    first = work(one, 1)
    assert work(other, 1) is not first
    assert [work(one, n) for n in (2, 1, 3, 1, 2)] == [[2], [1], [3], [1], [2]]
    assert work(one, 1) is first
    assert calls == [1, 1, 2, 3, 2]


@pytest.mark.parametrize("flow", ["acm7", "bsim-bulk", "custom", "rf-classic", "rf-substrate", "siligaris"])
def test_data_that_were_drawn_do_not_outlive_their_run(flow):
    run = Run(example_project(), flow, "simulated_nmos")
    for key, step in run.steps.items():
        if not step.missing(context := run.context(key)):
            step.plots(context, context.cards)
            step.errors(context, context.cards)
    data = weakref.ref(run.data)
    del run, context, step
    gc.collect()
    assert data() is None
