"""The search's logic, on scores that are made up."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from adcam.selection.account import Account
from adcam.selection.candidate import ScoredModel
from adcam.selection.changes import Change
from adcam.selection.score import PredictiveScore
from adcam.selection.search import StructureSearch
from adcam.selection.settings import ChooseSettings

DATA = ("surveys.a", "surveys.b")


def move(subject, part="sigma-by-age", places=((),), option="on"):
    return tuple(Change(part, subject, option, place, {subject: 1}) for place in places)


def searched(moves, worth, rho=None, refused=None, size=None, aic=None, **settings):
    """`worth` gives the score of a set of subjects: in all, or by year. AIC mostly agrees."""

    def score(changes):
        names = {each.subject for each in changes}
        if refused and refused(names):
            return PredictiveScore(refusals=("it has not converged",))
        value = np.asarray(worth(names, changes) if settings.get("only") else worth(names), float)
        rows = {"data": np.repeat(DATA, 4), "year": np.tile(np.arange(4), 2)}
        rows |= dict.fromkeys(("last_catch_year", "count", "measure", "weight"), np.ones(8))
        count = 10 + (size(names) if size else len(changes))
        blocks = rows | {"log_score": np.broadcast_to(value / 8, (2, 4)).ravel()}
        criterion = aic(names) if aic else 2 * (count - blocks["log_score"].sum())
        return PredictiveScore(blocks, (), criterion, rho(names) if rho else 0.0, count)

    def scorer(first, proposals):
        for number, proposal in enumerate(proposals, first):
            yield ScoredModel(number, *proposal, score(proposal[0]), 100.0 + number, {})

    fitter = SimpleNamespace(scored=scorer, likeliest=lambda *_: [])
    search = StructureSearch(moves, ChooseSettings(**settings), fitter)
    search.run()
    return search


def chosen(search):
    return {each.subject for each in search.current.changes}


def warnings_of(search):
    account = Account(search)
    numbers = np.array([each.number for each in account.compared()])
    outcomes = {"candidate": numbers, "ssb": 50.0 * numbers, "converged": [True]}
    return " ".join(account.warnings(outcomes | {"ssb_lo": 0 * numbers, "ssb_hi": 500 * numbers}))


@pytest.mark.parametrize("seed", range(10))
def test_it_finds_what_brute_force_does_where_gains_add_up(seed):
    gains = dict(zip("abcdefgh", np.random.default_rng(seed).normal(3, 9, 8), strict=True))

    def worth(names):
        return sum(gains[name] for name in names)

    subsets = (set(x) for size in range(9) for x in itertools.combinations(gains, size))
    best = max(subsets, key=lambda names: worth(names) - 5 * len(names))
    assert chosen(searched([move(name) for name in gains], worth)) == best


def test_a_gain_that_one_year_makes_is_not_enough():
    def worth(names):
        return ("lucky" in names) * np.array([90, -5, -5, -5]) + ("steady" in names) * 6

    assert chosen(searched([move("lucky"), move("steady")], worth)) == {"steady"}


def test_the_simpler_of_two_equals_is_taken():
    worth = lambda names: 11 if "large" in names else 10 * ("small" in names)  # noqa: E731
    size = lambda names: 5 * ("large" in names) + ("small" in names)  # noqa: E731
    assert chosen(searched([move("large"), move("small")], worth, size=size)) == {"small"}


def test_fewer_parameters_need_no_margin():
    search = searched([move("less")], lambda names: 0.1 * len(names), size=lambda x: -len(x))
    assert chosen(search) == {"less"}


def test_survival_error_is_not_given_up_for_a_small_gain():
    moves = [move("survival error", "survival", option="none")]
    assert not chosen(searched(moves, lambda names: 3 * len(names), size=lambda x: -len(x)))


def test_a_change_that_later_ones_make_idle_is_dropped():
    scores = {"": 0, "a": 24, "b": 18, "c": 18, "ab": 30, "ac": 30, "bc": 40, "abc": 40}
    search = searched([move(x) for x in "abc"], lambda names: scores["".join(sorted(names))])
    assert [step for _, step in search.path][1:] == ["a: on", "b: on", "c: on", "without a: on"]


def test_a_change_that_is_still_missed_stays():
    scores = {"": 0, "a": 24, "b": 18, "c": 18, "ab": 30, "ac": 30, "bc": 40, "abc": 44}
    search = searched([move(x) for x in "abc"], lambda names: scores["".join(sorted(names))])
    assert chosen(search) == {"a", "b", "c"}


def test_a_change_is_dropped_from_the_survey_that_it_does_not_help():
    def worth(_, changes):
        return [[{"a": 20, "b": -1}[x] * any(c.survey == x for c in changes)] for x in "ab"]

    both = move("sigma", places=[("surveys", "a"), ("surveys", "b")])
    search = searched([both], worth, only=["sigma-by-age"])
    assert [each.survey for each in search.current.changes] == ["a"]


@pytest.mark.parametrize(
    ("gain", "saved", "expected"),
    [(6, 1, True), (4, 90, False), (30, -1, False), (6, np.nan, True)],
)
def test_an_ordinary_step_needs_the_score_and_aic(gain, saved, expected):
    search = searched([move("a")], lambda x: gain * len(x), aic=lambda x: -saved if x else 0)
    assert bool(chosen(search)) == expected


@pytest.mark.parametrize(
    ("part", "gain", "saved", "expected"),
    [
        ("catch-scaling", 1, 20, True),
        ("catch-scaling", -1, 40, False),
        ("catch-scaling", 1, 16, False),
        ("m-drift", 8, 5, True),
        ("m-drift", 8, 3, False),
        ("m-drift", 20, -1, False),
        ("q-drift", 1, 20, False),
        ("q-drift", 3, 20, True),
    ],
)
def test_what_an_explanation_needs(part, gain, saved, expected):
    search = searched([move("a", part)], lambda x: gain * len(x), aic=lambda x: -saved * len(x))
    assert bool(chosen(search)) == expected


def test_smooth_changes_are_one_step_and_stand_unless_the_data_object():
    gains = {"catch sigma": -1, "survey sigma": 0.5, "q by age": -3, "F sigma": 4}
    moves = [move(name, option="spline") for name in gains]
    search = searched(moves, lambda x: sum(map(gains.get, x)), aic=lambda x: -20 * len(x))
    assert [step for _, step in search.path][1:] == ["catch sigma: spline; survey sigma: spline"]
    assert not chosen(searched(moves, lambda x: sum(map(gains.get, x)), aic=len))


@pytest.mark.parametrize(
    ("gain", "saved", "expected"), [(-1.5, 4, False), (-1.5, 8, True), (3, 0, True)]
)
def test_a_smooth_change_needs_some_evidence_in_all(gain, saved, expected):
    moves = [move("q by age", option="spline")]
    search = searched(moves, lambda x: gain * len(x), aic=lambda x: -saved * len(x))
    assert bool(chosen(search)) == expected


@pytest.mark.parametrize(
    ("gain", "limit", "expected"),
    [(8, 0.1, set()), (8, 0.3, {"a"}), (8, None, {"a"}), (11, 0.1, {"a"})],
)
def test_a_step_may_not_make_rho_much_worse(gain, limit, expected):
    rho = lambda names: -0.25 if names else 0.05  # noqa: E731
    search = searched([move("a")], lambda names: gain * len(names), rho, max_rho=limit)
    assert chosen(search) == expected
    verdicts = Account(search).tables()["candidates"]["verdict"].tolist()
    assert verdicts == (["worse", "chosen"] if expected else ["chosen", "higher rho"])
    assert len(Account(search).good) == (1 if expected else 2)


@pytest.mark.parametrize(("true_gain", "is_told"), [(7, False), (9, True)])
def test_rho_does_not_decide_which_survey_drifts(true_gain, is_told):
    moves = [move(x, "q-drift", [("surveys", x)]) for x in "ab"]
    search = searched(
        moves,
        lambda names: true_gain if "a" in names else 6 * len(names),
        rho=lambda names: 0.3 * ("a" in names),
    )
    assert chosen(search) == {"a"}
    doubt = "a drift in catchability of a, which is chosen, from a drift in catchability of b"
    assert (doubt not in warnings_of(search)) == is_told


def test_a_refused_start_gives_way_to_any_sound_model():
    gains = {"a": -5, "b": 8, "c": -9}
    search = searched(
        [move(x) for x in gains],
        lambda names: sum(gains[name] for name in names),
        refused=lambda names: not names & {"a", "c"},
    )
    assert chosen(search) == {"a", "b"}
    assert "Without this, it has not converged." in Account(search).evidence()["a"]


def test_a_smooth_change_can_cure_a_refused_start():
    moves = [move("catch sigma", option="spline"), move("a")]
    search = searched(moves, lambda _: 0, refused=lambda names: "catch sigma" not in names)
    assert chosen(search) == {"catch sigma"}
    assert Account(search).tables()["candidates"]["verdict"][0] == "refused"


def test_smooth_changes_that_fail_together_are_not_all_lost():
    moves = [move(name, option="spline") for name in ("catch sigma", "q by age")]
    search = searched(moves, lambda x: 30 * len(x), refused=lambda names: len(names) == 2)
    assert len(chosen(search)) == 1


def test_heavy_tails_can_cure_a_refused_start_and_a_cut_is_said():
    moves = [move("a"), move("b"), move("tails", "heavy-tails")]
    given = {"worth": lambda _: 0, "refused": lambda names: "tails" not in names}
    assert chosen(searched(moves, **given)) == {"tails"}
    assert searched(moves, **given, max_candidates=2).was_cut_short


def test_a_decisive_gain_overrules_rho_in_a_swap_too():
    scores = {"": 0, "M": 20, "S": 9, "a": 8, "Ma": 28, "MS": 20, "MSa": 28, "Sa": 60}
    search = searched(
        [move("M", "m-drift"), move("S", "catch-scaling"), move("a")],
        lambda names: scores["".join(sorted(names))],
        rho=lambda names: 0.15 * ("S" in names),
    )
    assert chosen(search) == {"S", "a"}


def test_with_nothing_sound_the_start_is_kept_and_marked():
    account = Account(searched([move("a")], len, refused=lambda _: True))
    outcomes = {"candidate": np.array([1]), "ssb": np.array([np.nan])}
    assert "every candidate is refused" in next(account.warnings(outcomes))


def test_it_stops_at_the_most_candidates():
    search = searched([move(x) for x in "abcdef"], lambda names: 6 * len(names), max_candidates=4)
    assert (len(search.candidates), search.was_cut_short, len(chosen(search))) == (4, True, 1)


@pytest.mark.parametrize(
    ("rival", "saved", "is_told"), [(19, 20, False), (8, 20, True), (8, 40, False)]
)
def test_it_says_when_two_explanations_cannot_be_told_apart(rival, saved, is_told):
    moves = [move("M", "m-drift"), move("scaling", "catch-scaling")]
    search = searched(
        moves,
        lambda names: 20 if "M" in names else rival * len(names),
        aic=lambda names: -30 if "M" in names else -saved * len(names),
    )
    said = warnings_of(search)
    assert chosen(search) == {"M"}
    doubt = "cannot tell a change in natural mortality, which is chosen, from misreported catch"
    assert (doubt not in said, "differs by +50%" not in said) == (is_told, is_told)


@pytest.mark.parametrize(("ssb", "is_said"), [(40.0, True), (120.0, False), (300.0, True)])
def test_a_chosen_ssb_outside_the_interval_of_the_start_is_a_warning(ssb, is_said):
    account = Account(searched([move("a")], lambda names: 20 * len(names)))
    outcomes = {"candidate": np.array([2, 1]), "ssb": np.array([ssb, 100]), "converged": [True]}
    said = " ".join(account.warnings(outcomes | {"ssb_lo": [1, 70], "ssb_hi": [999, 140]}))
    assert (f"is {ssb / 100:g} times that of the config's own" in said) == is_said
