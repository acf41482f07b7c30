"""Candidates fitted and scored on the workers. Each is saved, so that a search can be taken up."""

from __future__ import annotations

import contextlib
import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from adcam.assessment.method import Model
from adcam.data.stock import Stock
from adcam.errors import InputError
from adcam.results.fit import Fit
from adcam.selection.candidate import ScoredModel
from adcam.selection.changes import Changes, changed_model, combined
from adcam.selection.score import PredictiveScore
from adcam.selection.search import Proposal
from adcam.selection.settings import ChooseSettings
from adcam.selection.validation import last_surveyed, score_hidden, validate
from adcam.settings import plain
from adcam.workers.threads import Checkpoints, Job, Workers, chunk_name

Adviser = Callable[[Model, Fit], dict[str, Any]]
"""The columns that say what a fit would advise. It must be one that can be pickled."""
_UNFITTABLE = (InputError, ValueError, ArithmeticError)


@dataclass(frozen=True, eq=False)
class _Scoring:
    model: Model
    stock: Stock
    settings: ChooseSettings
    batch: Sequence[Changes]

    def run(self, first: int, count: int) -> dict[str, Any]:
        """What goes wrong with a change refuses that candidate. With no change, it is an error."""
        changes, found = self.batch[first], {"ssb": math.nan, "settings": {}}
        try:
            model = changed_model(self.model, changes)
            found["settings"] = model.model_dump(mode="json", fallback=plain)
            fit, settings = model.fit(self.stock), self.settings
            score = validate(model, fit, folds=settings.folds, years_ahead=settings.years_ahead)
        except _UNFITTABLE as error:
            if not changes:
                raise
            why = error.errors()[0]["msg"] if isinstance(error, ValidationError) else error
            return found | {"score": PredictiveScore(refusals=(f"it cannot be fitted: {why}",))}
        ssb = fit.series["ssb"][last_surveyed(self.stock) - fit.years[0]]
        return found | {"score": score, "ssb": float(ssb) if fit.converged else math.nan}


@dataclass(frozen=True, eq=False)
class _Dating:
    model: Model
    stock: Stock
    batch: Sequence[Sequence[Changes]]

    def run(self, first: int, count: int) -> dict[str, Any]:
        """A family's members have as many parameters each, so their objectives can be compared."""
        objectives, near = [math.inf] * len(self.batch[first]), None
        for number, changes in enumerate(self.batch[first]):
            with contextlib.suppress(*_UNFITTABLE):
                model = changed_model(self.model, changes)
                if (fit := model.fit(self.stock, start=near, intervals=False)).converged:
                    objectives[number], near = fit.statistics["objective"], fit
        return {"best": objectives.index(min(objectives))}


@dataclass(frozen=True, eq=False)
class _Assessing:
    model: Model
    stock: Stock
    visible: Stock | None
    adviser: Adviser | None
    batch: Sequence[Changes]

    def run(self, first: int, count: int) -> dict[str, Any]:
        fit = (model := changed_model(self.model, self.batch[first])).fit(self.stock)
        low, high = fit.interval("ssb")
        history = {"year": fit.years, "ssb": fit.series["ssb"], "ssb_lo": low, "ssb_hi": high}
        hidden = PredictiveScore()
        if fit.converged and self.visible is not None:
            hidden = score_hidden(model, fit, self.visible)
        return {
            "converged": fit.converged,
            "hidden": hidden,
            "history": history,
            "fbar": fit.series["fbar"][fit.last_catch_year - fit.years[0]],
            "advice": self.adviser(model, fit) if self.adviser and fit.converged else {},
        }


class _ByChanges(Checkpoints):
    """A result goes by what was fitted, and not by its place in a batch."""

    def __init__(self, folder: Path | None, key: str, batch: Sequence[object]) -> None:
        super().__init__(folder, key)
        hashes = (hashlib.sha256(repr(each).encode()).hexdigest()[:20] for each in batch)
        self._names = {chunk_name(number, 1): each for number, each in enumerate(hashes)}

    def read(self, name: str) -> dict[str, Any] | None:
        return super().read(self._names[name])

    def write(self, name: str, result: dict[str, Any]) -> None:
        super().write(self._names[name], result)


@dataclass(frozen=True, eq=False)
class Trials:
    model: Model
    stock: Stock
    """As the search sees it."""
    settings: ChooseSettings
    workers: Workers
    checkpoints: Path | None
    bar: Any

    def _results(self, job: Job, batch: Sequence[object]) -> Iterator[dict[str, Any]]:
        saved = _ByChanges(self.checkpoints, type(job).__name__.strip("_").lower(), batch)
        self.bar.total = self.bar.n + len(batch)
        for result in self.workers.results(job, [(n, 1) for n in range(len(batch))], saved):
            self.bar.update()
            yield result

    def likeliest(self, base: Changes, families: Sequence[Sequence[Changes]]) -> list[Changes]:
        batch = [[combined(base, move) for move in family] for family in families]
        results = self._results(_Dating(self.model, self.stock, batch), batch)
        return [family[found["best"]] for family, found in zip(families, results, strict=True)]

    def scored(self, first: int, proposals: Sequence[Proposal]) -> list[ScoredModel]:
        batch = [changes for changes, *_ in proposals]
        results = self._results(_Scoring(self.model, self.stock, self.settings, batch), batch)
        return [
            ScoredModel(first + number, *proposal, **result)
            for number, (proposal, result) in enumerate(zip(proposals, results, strict=True))
        ]

    def assessed(
        self, stock: Stock, adviser: Adviser | None, candidates: Sequence[ScoredModel]
    ) -> list[dict[str, Any]]:
        """Of each on all the data: whether it `converged`, its `history`, `fbar` and `advice`.

        `hidden` is its score in the years that were held out.
        """
        visible = self.stock if self.settings.hold_out else None
        batch = [candidate.changes for candidate in candidates]
        return list(self._results(_Assessing(self.model, stock, visible, adviser, batch), batch))
