"""A model that a tape cannot hold is compiled in silence, and so takes many times as long."""

import pytest

from adcam.assessment.backends import OnTape
from adcam.assessment.compiled import CompiledModel
from adcam.assessment.method import Model
from adcam.model.bound import BoundModel
from adcam.selection.changes import changed_model, combined
from adcam.selection.space import Space
from tests.model.scenarios import SCENARIOS


def is_taped(model, stock):
    return isinstance(CompiledModel(BoundModel(model, stock)).backend, OnTape)


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_piece_runs_from_a_tape(name):
    stock, settings = SCENARIOS[name]
    assert is_taped(Model.model_validate(settings), stock)


def test_every_change_that_the_search_tries_does(demo_stock):
    space = Space(Model(), demo_stock)
    left = [*space.moves, *(family[0] for family in space.dated)]
    while left:
        changes = combined((), (change for move in left for change in move))
        assert is_taped(changed_model(Model(), changes), demo_stock)
        left = [move for move in left if not any(change in changes for change in move)]


@pytest.mark.parametrize("structure", ["equal", "unstructured"])
def test_a_full_matrix_of_correlations_does(structure, demo_stock):
    assert is_taped(Model(all_surveys={"correlation_structure": structure}), demo_stock)
