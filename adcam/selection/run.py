"""From a model and a stock to the choice among the structures that it leaves open."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from adcam.assessment.method import Model
from adcam.data.stock import Stock
from adcam.inference.compilation.devices import core_count
from adcam.progress import progress_bar
from adcam.selection.account import Account
from adcam.selection.candidate import ScoredModel
from adcam.selection.choice import ModelChoice
from adcam.selection.search import StructureSearch
from adcam.selection.settings import ChooseSettings
from adcam.selection.space import Space
from adcam.selection.trials import Adviser, Trials
from adcam.selection.validation import peels_for
from adcam.settings import format_labels
from adcam.workers.cluster import Cluster
from adcam.workers.processes import Processes


def choose_model(
    model: Model,
    stock: Stock,
    settings: ChooseSettings,
    adviser: Adviser | None = None,
    *,
    scheduler: str | None = None,
    checkpoints: Path | None = None,
    progress: bool = False,
    tell: Callable[[str], None] = lambda _: None,
) -> ModelChoice:
    """It runs on every core, or on the Dask `scheduler`, with the same results.

    `checkpoints` is a folder for these inputs alone. Only once the choice is made are the good
    candidates fitted to the years that were held out.
    """
    visible = settings.visible(stock)
    space = Space(model, visible, settings.parts)
    workers = Processes(core_count()) if scheduler is None else Cluster(scheduler)
    if checkpoints is not None and (saved := len(list(checkpoints.glob("scoring-*.npz")))):
        tell(f"Taking up a search that did not end, with {saved} model(s) done.")
    with contextlib.closing(workers), progress_bar(1, "Candidates", progress) as bar:

        def stepped(candidate: ScoredModel, step: str) -> None:
            bar.clear()
            outcome = f"score {candidate.score.total:.1f}" if candidate.is_usable else "refused"
            tell(f"Candidate {candidate.number}, {outcome}: {step}")

        trials = Trials(model, visible, settings, workers, checkpoints, bar)
        search = StructureSearch(space.moves, settings, trials, space.dated, stepped)
        search.run()
        account = Account(search)
        assessed = trials.assessed(stock, adviser, account.compared())
    outcomes = account.outcomes(assessed)
    confirmed, doubted = account.on_held_out(assessed)
    warnings = [*account.warnings(outcomes["good-candidates"]), *doubted]
    if not (space.moves or space.dated):
        warnings.append(
            "nothing is left to search. Remove from `model` the settings that may change."
        )
    if search.was_cut_short:
        warnings.append(
            f"the search reached its limit of {settings.max_candidates} candidates, with steps "
            "untried. Raise choose.max_candidates to go on."
        )
    return ModelChoice(
        candidates=tuple(search.candidates),
        good_numbers=tuple(each.number for each in account.good),
        tables=account.tables() | outcomes,
        evidence=account.evidence(),
        findings=(*account.findings(outcomes["good-candidates"]), *confirmed),
        notes=tuple(_notes(visible, settings, space, account.chosen)),
        warnings=tuple(warnings),
    )


def _notes(
    stock: Stock, settings: ChooseSettings, space: Space, chosen: ScoredModel
) -> Iterator[str]:
    if blocks := chosen.score.blocks:
        yield (
            f"the score is the log density of {', '.join(dict.fromkeys(blocks['data'].tolist()))} "
            f"in {format_labels(sorted(set(blocks['year'].tolist())))}, as predicted up to "
            f"{settings.years_ahead} year(s) ahead"
        )
    if (count := len(peels_for(stock, settings.folds))) < settings.folds:
        yield f"the series is long enough for only {count} of {settings.folds} folds"
    if settings.hold_out:
        yield (
            f"the last {settings.hold_out} year(s) of every survey were hidden from the search; "
            "the chosen fit and the comparison of SSB and advice use them"
        )
    else:
        yield "the gain flatters the choice, as both rest on the same years; see choose.hold_out"
    if space.kept:
        yield f"set in the config, and so not searched: {', '.join(space.kept)}"
