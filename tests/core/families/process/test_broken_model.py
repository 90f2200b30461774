"""A point at which the model gives no value is never left out of an error."""

import json
from dataclasses import replace

import numpy as np
import pytest

from core.families.process.error_map import ErrorMap
from core.families.process.scores import device_errors, mean_errors
from core.families.process.trends import Trends
from core.models.card import Card
from core.models.compiled.engine import Bench
from core.steps.judging import Tolerance, card_errors, misses
from core.verdict import Verdict
from project_files.cards.description import card_content
from tests.core.families.process.test_views import TRUE, context_of


def test_one_broken_bias_makes_its_devices_errors_and_the_means_nan(monkeypatch):
    context, evaluate = context_of(["long", "l2", "l1"]), Bench.evaluate
    points = context.data.points
    row = np.flatnonzero(context.data.of(["l2"]) & context.data.transfer)[-3]

    def broken(bench, *arguments):
        columns = evaluate(bench, *arguments)
        columns["id"][row] = np.nan
        return columns

    monkeypatch.setattr(Bench, "evaluate", broken)
    errors = device_errors(context.data, TRUE)
    failed = {(view, name) for view, own in errors.items() for name, error in own.items() if np.isnan(error)}
    assert failed == {(points["view"][row], "id_on"), (points["view"][row], "gm")}
    assert np.isnan(mean_errors(context.data, TRUE, context.data.fitted)["id_on"])
    on_current = ErrorMap().errors(context, [context.cards[0].with_values(TRUE)])[0]
    assert np.isnan(on_current.maximum)
    assert on_current.verdict is Verdict.FAIL


def test_a_size_that_the_model_rejects_fails_the_trends():
    context = context_of(["long", "l2", "l03"])
    card = context.cards[0].with_parameters([replace(context.cards[0].parameters["vfb"], name="lint", value=2e-7)])
    assert {error.verdict for error in Trends().errors(context, [card])} == {Verdict.FAIL}


@pytest.mark.parametrize("key", ["id_on_rms_percent", "junction_cv_rms_percent"])
def test_a_card_with_such_an_error_fails_and_is_still_json(key):
    card = Card("bsimbulk", "nMOS", 1, {}, errors={key: np.nan})
    (reason,) = misses(card_errors(card, {"id_on_rms_percent": Tolerance("Id", 5.0)}))
    assert reason.verdict is Verdict.FAIL
    assert json.loads(json.dumps(card_content(card, "a"), allow_nan=False))["errors"] == {key: None}
