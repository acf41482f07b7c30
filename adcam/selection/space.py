"""What the search may try on a stock: every alternative for what the user has left unset."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, get_args

import numpy as np
from pydantic import BaseModel

from adcam.assessment.method import Model
from adcam.data.stock import Stock, Survey
from adcam.model.likelihoods.correlation import AgeCorrelation
from adcam.model.observations.catchability import Q_SHAPES
from adcam.model.patterns.sigma import SigmaByAge
from adcam.model.processes.fishing import RandomWalkFishing
from adcam.selection.changes import Change, Changes, KeyPath
from adcam.selection.validation import last_surveyed
from adcam.settings import Span

Part = Literal[
    "sigma-by-age",
    "q-by-age",
    "observation-correlation",
    "f-correlation",
    "survival",
    "q-drift",
    "m-drift",
    "catch-scaling",
    "heavy-tails",
    "recruitment",
]
PARTS: tuple[Part, ...] = get_args(Part)
EXPLANATIONS: dict[str, str] = {
    "q-drift": "a drift in catchability",
    "m-drift": "a change in natural mortality",
    "catch-scaling": "misreported catch",
}
"""The parts that can each account for surveys and catch that disagree over time."""

SURVIVAL = "survival error"
SPANS = range(5, 21)
"""How many years before the last survey a lasting change in M or in reporting may begin."""
_YEARS_BEFORE_A_CHANGE = 8
_SMOOTH = {
    "catch sigma": "spline",
    "survey sigma": "spline",
    "q by age": "spline",
    "recruitment": "constant, AR(1)",
    "survival's correlation over years": "0.75",
    "survival's correlation over ages": "0.5",
}
_ROBUST = {"10% of errors": {"robust_share": 0.1}}
_SIGMA = (*SigmaByAge.model_fields, "sigma_ratio", "likelihood", "cv", "sigma_from_catch")
_CORRELATION = (*AgeCorrelation.model_fields, "likelihood")
_Options = Mapping[str, dict[str, Any]]


def is_smooth(change: Change) -> bool:
    """These borrow strength between ages or years, and on most real stocks predict better."""
    return _SMOOTH.get(change.subject) == change.option


def is_lasting(change: Change) -> bool:
    """An AR(1) in q is mostly a year effect, and returns to its level."""
    return change.part in EXPLANATIONS and change.option != "AR(1)"


def _sigma_options(ages: np.ndarray) -> dict[str, dict[str, Any]]:
    """A spline bends slowly, and the youngest and the oldest age often stand out."""
    if len(ages) < 3:
        return {"ends apart": {"sigma_groups": ages.tolist()}} if len(ages) == 2 else {}
    groups = [int(ages[0]), str(Span(int(ages[1]), int(ages[-2]))), int(ages[-1])]
    return {"ends apart": {"sigma_groups": groups}, "spline": {"sigma_curve": "spline"}}


def _youngest_apart(ages: np.ndarray) -> dict[str, dict[str, Any]]:
    """One correlation between the two youngest ages, and another between older neighbours."""
    if len(ages) < 4:
        return {}
    groups = [int(ages[0]), f"{ages[1]}-{ages[-2]}"]
    return {"youngest apart": {"correlation_structure": "distance", "correlation_groups": groups}}


class Space:
    """`moves` are the steps that may be tried, and `kept` the settings that rule others out.

    Each of `dated` is one more step, in every year in which it may begin.
    """

    def __init__(self, model: Model, stock: Stock, parts: Iterable[str] = PARTS) -> None:
        self._model, self._stock, self._parts = model, stock, tuple(parts)
        self._kept: dict[str, None] = {}
        walk = {"random walk": {"type": "random-walk", "factor": self._from_the_datas_m}}
        changes = [*self._of_surveys(), *self._of_recruitment(), *self._of_mortality(walk)]
        if not self._is_closed(model.population is not None, "population", *PARTS):
            changes += [*self._of_catch(), *self._of_fishing(), *self._of_survival()]
        together: dict[tuple[str, str], list[Change]] = {}
        for change in sorted(changes, key=lambda each: PARTS.index(each.part)):
            together.setdefault((change.subject, change.option), []).append(change)
        self.moves: list[Changes] = [tuple(each) for each in together.values()]
        """A change to surveys is made to all at once. A drift is also tried on each alone."""
        for move in list(self.moves):
            if len(move) > 1 and move[0].part == "q-drift" and move[0].option == "random walk":
                self.moves += [(change,) for change in move]
        dated = [[*self._steps_in_mortality()], [*self._catch_scalings()]]
        self.dated: list[list[Changes]] = [[(x,) for x in each] for each in dated if each]
        self.kept = tuple(self._kept)

    def _is_closed(self, is_set: bool, key: str, *parts: str) -> bool:
        """For a setting that rules out these parts from another section."""
        if is_set and set(parts) & set(self._parts):
            self._kept[f"model.{key}"] = None
        return is_set

    def _is_each_fleets_own(self, section: str) -> bool:
        """The model's own section serves only the fleets that lack one."""
        own = [name for name, each in self._model.fleets.items() if getattr(each, section)]
        self._kept |= dict.fromkeys(f"model.fleets.{name}.{section}" for name in own)
        return bool(own) and len(own) == len(self._stock.fleets)

    def _offer(
        self,
        part: Part,
        subject: str,
        place: KeyPath,
        options: _Options,
        holder: BaseModel,
        *unless_set: str,
    ) -> Iterator[Change]:
        """`holder` is the section at `place`. Any key that an option writes must be unset too."""
        if part not in self._parts or not options:
            return
        keys = {*unless_set, *(key for each in options.values() for key in each)}
        if given := sorted(keys & holder.model_fields_set):
            shared = self._model.all_surveys
            for key in given:
                inherited = place[:1] == ("surveys",) and key in shared.model_fields_set
                is_same = inherited and getattr(shared, key) == getattr(holder, key)
                self._kept[".".join(("model", *(("all_surveys",) if is_same else place), key))] = (
                    None
                )
            return
        if place in (("catch",), ("fishing",)) and self._is_each_fleets_own(place[0]):
            return
        for option, settings in options.items():
            yield Change(part, subject, option, place, settings)

    def _of_errors(
        self, whose: str, place: KeyPath, holder: BaseModel, ages: np.ndarray
    ) -> Iterator[Change]:
        sigmas = _sigma_options(ages)
        yield from self._offer("sigma-by-age", f"{whose} sigma", place, sigmas, holder, *_SIGMA)
        # Weights often come from the observations. Times a year effect, they would give those away.
        is_weighted = any(
            name == ".".join(place) or (place == ("catch",) and name.startswith("catch."))
            for name in self._stock.observation_weights
        )
        if len(ages) > 1 and not is_weighted:
            options = {"AR(1)": {"correlation": "ar1"}}
            subject = f"{whose} correlation"
            yield from self._offer(
                "observation-correlation", subject, place, options, holder, *_CORRELATION
            )
        subject = f"{whose} heavy tails"
        yield from self._offer("heavy-tails", subject, place, _ROBUST, holder, "likelihood")

    def _of_surveys(self) -> Iterator[Change]:
        for survey in self._stock.surveys:
            if len(survey.observed_years):
                yield from self._of_survey(survey)

    def _of_survey(self, survey: Survey) -> Iterator[Change]:
        place, holder = ("surveys", survey.name), self._model.term_of(survey.name)
        ages = survey.ages if survey.kind == "at-age" else survey.ages[:1]
        yield from self._of_errors("survey", place, holder, ages)
        shapes: dict[str, dict[str, Any]] = {}
        if len(ages) > 1:
            shapes["free at every age"] = {"q_flat_from": int(ages[-1])}
        if len(ages) > 3:
            shapes["spline"] = {"q_curve": "spline"}
        yield from self._offer("q-by-age", "q by age", place, shapes, holder, "q", *Q_SHAPES)
        drifts: dict[str, dict[str, Any]] = {
            "random walk": {"q_drift": "random-walk"},
            "AR(1)": {"q_drift": "ar1"},
        }
        yield from self._offer("q-drift", "q drift", place, drifts, holder, "q", "q_steps")

    def _first_years(self) -> list[int]:
        earliest = int(self._stock.years[0]) + _YEARS_BEFORE_A_CHANGE
        end = last_surveyed(self._stock) + 1
        return [year for span in SPANS if (year := end - span) >= earliest]

    def _of_catch(self) -> Iterator[Change]:
        stock, catch = self._stock, self._model.catch
        caught = stock.ages[stock.caught_ages]
        yield from self._of_errors("catch", ("catch",), catch, np.arange(caught[0], caught[-1] + 1))

    def _catch_scalings(self) -> Iterator[Change]:
        stock, catch = self._stock, self._model.catch
        last = stock.last_catch_year + stock.years_peeled
        options = {
            f"from {year}": {"scaling": [{"years": f"{year}-{last}"}]}
            for year in self._first_years()
        }
        in_tonnes = self._is_closed(self._model.tonnes is not None, "tonnes", "catch-scaling")
        if not in_tonnes and self._model.population is None:
            yield from self._offer("catch-scaling", "catch scaling", ("catch",), options, catch)

    def _of_fishing(self) -> Iterator[Change]:
        fishing, place = self._model.fishing, ("fishing",)
        if not isinstance(fishing, RandomWalkFishing):
            self._is_closed(True, "fishing", "f-correlation", "sigma-by-age")
            return
        walking = self._stock.ages[self._stock.caught_ages][:-1]
        own_groups = {"groups", "flat_from"} & fishing.model_fields_set
        options = {"none": {"correlation": "none"}} | (
            {} if own_groups else _youngest_apart(walking)
        )
        yield from self._offer(
            "f-correlation", "F correlation", place, options, fishing, *_CORRELATION
        )
        sigmas = _sigma_options(walking)
        if own_groups:
            sigmas.pop("ends apart", None)
        yield from self._offer("sigma-by-age", "F sigma", place, sigmas, fishing, *_SIGMA)

    def _of_survival(self) -> Iterator[Change]:
        model, place = self._model, ("survival",)
        yield from self._offer("survival", SURVIVAL, (), {"none": {"survival": "none"}}, model)
        if (survival := model.survival) is None:
            return
        for over, values in (("year", ("none", 0.75)), ("age", ("none", 0.5))):
            key = f"{over}_correlation"
            options = {str(value): {key: value} for value in values}
            subject = f"survival's correlation over {over}s"
            yield from self._offer("survival", subject, place, options, survival)
        sigmas = _sigma_options(self._stock.ages[1:])
        yield from self._offer("sigma-by-age", "survival sigma", place, sigmas, survival, *_SIGMA)

    @property
    def _from_the_datas_m(self) -> dict[str, Any]:
        """A free level would be the stock's scale."""
        return {"fixed": {int(self._stock.years[0]): 1.0}}

    def _steps_in_mortality(self) -> Iterator[Change]:
        pieces = {}
        for year in self._first_years():
            factor = {"type": "blocks", "blocks": [year], "value": self._from_the_datas_m}
            pieces[f"a step in {year}"] = {"type": "varying", "factor": factor}
        return self._of_mortality(pieces)

    def _of_mortality(self, pieces: _Options) -> Iterator[Change]:
        options = {option: {"mortality": piece} for option, piece in pieces.items()}
        is_smoothed = "natural_mortality" in self._model.biology.chosen
        if not self._is_closed(is_smoothed, "biology.natural_mortality", "m-drift"):
            yield from self._offer("m-drift", "M", (), options, self._model)

    def _of_recruitment(self) -> Iterator[Change]:
        if self._model.recruitment is None:
            return
        pieces = {"constant": {"type": "constant"}} | {
            f"{kind}, AR(1)": {"type": kind, "autocorrelation": "ar1"}
            for kind in ("constant", "beverton-holt", "ricker")
        }
        options = {option: {"recruitment": piece} for option, piece in pieces.items()}
        yield from self._offer("recruitment", "recruitment", (), options, self._model)
