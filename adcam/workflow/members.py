"""What the paths under `ensemble.members` hold."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from adcam.assessment.method import Method, Model
from adcam.averaging.pool import MAIN, blaming
from adcam.averaging.result import Ensemble
from adcam.averaging.run import Entrant, check_entrants
from adcam.config.config import Config, load_config
from adcam.config.dump import dumped
from adcam.data.stock import Stock
from adcam.errors import InputError
from adcam.methods.catalogue import METHODS
from adcam.results.fit import Fit
from adcam.results.folder import ResultsFolder
from adcam.selection.changes import in_words
from adcam.selection.choice import ModelChoice
from adcam.settings import plain
from adcam.workflow.records import code_tokens, digest


def method_of(fit: Fit) -> Method:
    return METHODS[fit.method].model_validate(fit.settings)


def _entrant(method: Method, stock: Stock, about: str, fit: Fit | None = None) -> Entrant:
    # In full, since a default that is written out is the same model.
    values = method.model_dump(mode="json", fallback=plain)
    settings = method.method_name, values, method.fingerprint(stock), code_tokens(method)
    return Entrant(
        method, stock, digest(*settings, str(stock.fbar), stock.fingerprint()), fit, about
    )


def _entrants_at(
    name: str, source: str | Model, stock: Stock, output: Path | None
) -> Iterator[tuple[str, Entrant]]:
    if isinstance(source, Model):
        yield name, _entrant(source, stock, "")
    elif not (path := Path(source)).is_dir():
        config = load_config(path)
        config.check(own := config.read_stock(), ())
        yield name, _entrant(config.method, own, path.name)
    elif ResultsFolder(path).has("choose"):
        for each in ModelChoice.read(path).good:
            model, about = Model.model_validate(each.settings), in_words(each.changes)
            yield f"{name} {each.number}", _entrant(model, stock, about or "the search's start")
    else:
        if output is not None and path.samefile(output):
            raise InputError("the new results would replace its fit. Write them to another folder.")
        fit = Fit.read(path)
        yield name, _entrant(method_of(fit), fit.stock, path.name, fit)


def entrants_of(config: Config, stock: Stock, output: Path | None = None) -> dict[str, Entrant]:
    """The main model first. One that comes again would count twice, and so is passed over."""
    settings = config.section("ensemble")
    entrants = {MAIN: _entrant(config.method, stock, "this config's model")}
    for given, source in settings.named().items():
        with blaming(given):
            for name, entrant in _entrants_at(given, source, stock, output):
                if all(entrant.key != each.key for each in entrants.values()):
                    entrants[name] = entrant
    check_entrants(entrants, settings)
    return entrants


def members_in_full(config: Config, stock: Stock, results: ResultsFolder) -> dict[str, Any]:
    """Each member as a `model` section, for a config that must run without their files."""
    entrants = entrants_of(config, stock)
    keys = Ensemble.read(results.path).keys
    if {name: each.key for name, each in entrants.items()} != keys:
        raise InputError("the ensemble's members have changed since it was made. Run it again.")
    del entrants[MAIN]
    for name, each in entrants.items():
        if not isinstance(each.method, Model) or each.stock.fingerprint() != stock.fingerprint():
            raise InputError(
                f"the ensemble's member {name} has other data or another method than adcam, "
                "which one project cannot hold. Export a run without it."
            )
    return {name: dumped(each.method) for name, each in entrants.items()}
