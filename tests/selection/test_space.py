from copy import copy
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from adcam.assessment.method import Model
from adcam.data.stock import Readings
from adcam.selection.changes import changed_model, combined
from adcam.selection.space import PARTS, Space, is_smooth

GIVEN = [
    {"recruitment": "random-walk"},
    {"survival": {"year_correlation": 0.6}},
    {"mortality": {"type": "scaled", "factor": 1.2}},
    {"fishing": {"flat_from": 6, "correlation": 0.5}},
    {"catch": {"sigma": {"start": 0.2}}},
    {"all_surveys": {"correlation": "none", "q_flat_from": 4}},
    {"surveys": {"spring": {"sigma_groups": [1, "2-10"]}}},
]


def is_within(given, whole):
    if not isinstance(given, dict):
        return given == whole
    return all(is_within(each, whole[key]) for key, each in given.items())


def moves_of(model, stock):
    space = Space(model, stock)
    return [*space.moves, *(move for family in space.dated for move in (family[0], family[-1]))]


def test_every_part_has_moves_and_every_move_suits_the_stock(demo_stock):
    moves = moves_of(Model(), demo_stock)
    assert {move[0].part for move in moves} == set(PARTS)
    assert sum(is_smooth(move[0]) for move in moves) == 6
    models = [changed_model(Model(), move) for move in moves]
    assert len({each.model_dump_json() for each in [Model(), *models]}) == len(moves) + 1
    for model in models:
        model.check(demo_stock)


@pytest.mark.parametrize("seed", range(8))
def test_what_is_set_stays_set_whatever_is_combined(seed, demo_stock):
    generator = np.random.default_rng(seed)
    picked = [each for each in GIVEN if generator.random() < 0.6]
    model = Model.model_validate({key: value for each in picked for key, value in each.items()})
    changes, moves = (), moves_of(model, demo_stock)
    for number in generator.permutation(len(moves)):
        changes = combined(changes, moves[number])
    changed = changed_model(model, changes)
    changed.check(demo_stock)
    assert is_within(model.model_dump(exclude_unset=True), changed.model_dump())
    for key in model.all_surveys.model_fields_set:
        assert getattr(changed.term_of("autumn"), key) == getattr(model.all_surveys, key)


def test_it_names_the_settings_that_close_a_part(demo_stock):
    model = Model.model_validate(GIVEN[0] | GIVEN[5])
    space = Space(model, demo_stock, ["recruitment", "q-by-age"])
    assert (space.moves, space.kept) == ([], ("model.all_surveys.q_flat_from", "model.recruitment"))


@pytest.mark.parametrize(
    ("given", "part", "key"),
    [
        ({"tonnes": {}}, "catch-scaling", "model.tonnes"),
        ({"fishing": "separable"}, "f-correlation", "model.fishing"),
        ({"population": "backward"}, "survival", "model.population"),
        ({"biology": {"natural_mortality": {}}}, "m-drift", "model.biology.natural_mortality"),
        (
            {"all_surveys": {"correlation": "none"}, "surveys": {"spring": {"q_flat_from": 4}}},
            "observation-correlation",
            "model.all_surveys.correlation",
        ),
    ],
)
def test_it_names_a_setting_that_closes_a_part_from_elsewhere(given, part, key, demo_stock):
    assert Space(Model.model_validate(given), demo_stock, [part]).kept == (key,)


@pytest.mark.parametrize(("own", "is_open"), [("a", True), ("ab", False)])
def test_a_section_that_every_fleet_replaces_is_not_searched(own, is_open, demo_stock):
    fleets = tuple(SimpleNamespace(name=name, catch=demo_stock.catch / 2) for name in "ab")
    stock = copy(demo_stock)
    vars(stock)["fleets"] = fleets
    model = Model(fleets={name: {"catch": {}} for name in own})
    space = Space(model, stock, ["catch-scaling"])
    assert bool(space.dated) == is_open
    assert space.kept == tuple(f"model.fleets.{name}.catch" for name in own)


def test_weighted_observations_are_offered_no_correlation(demo_stock):
    weights = Readings(demo_stock.years, np.ones_like(demo_stock.catch))
    stock = replace(
        demo_stock, observation_weights=dict.fromkeys(("catch", "surveys.spring"), weights)
    )
    (move,) = Space(Model(), stock, ["observation-correlation"]).moves
    assert [change.survey for change in move] == ["autumn"]
