"""The search on simulated stocks with a planted flaw, and with none.

    python -m benchmarks.choose_flaws -o FOLDER [--stocks N]

Each has 26 years, 6 ages and the demo stock's two surveys, and follows the default model but for
its flaw. A flaw in q, M or the catch begins 8 to 14 years before the end. Every stock has its own
random numbers.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from adcam.assessment.compiled import CompiledModel
from adcam.assessment.method import Model
from adcam.averaging.mixture import mixed_series
from adcam.averaging.stacking import stacking_weights
from adcam.data.load import load_stock
from adcam.data.settings import DataSettings
from adcam.data.stock import Stock
from adcam.model.biology import SUMMARIES
from adcam.model.bound import BoundModel
from adcam.selection.changes import changed_model, in_words
from adcam.selection.space import EXPLANATIONS
from adcam.settings import Span
from benchmarks.simulated_stocks import DEFAULT, simulated_stock
from benchmarks.studies import parser_for, rows_of, searched

REMEDIES = {
    "none": None,
    "q": "q-drift",
    "m": "m-drift",
    "catch": "catch-scaling",
    "correlation": "observation-correlation",
}


def planted(flaw: str, number: int) -> tuple[Stock, float, str]:
    """The data as the assessor has them, the true last SSB, and the survey that may drift."""
    settings = DataSettings(example="demo", years="2000-2025", plus_group=6)
    like = load_stock(settings, fbar=Span(3, 5))
    end, seed = like.last_catch_year, 1000 * (1 + list(REMEDIES).index(flaw)) + number
    span, drifting = 8 + number % 7, like.surveys[number % 2].name

    def since(years: np.ndarray) -> np.ndarray:
        return np.maximum(years - (end - span), 0)[:, None]

    real, truth = like, DEFAULT
    if flaw == "m":  # It rises to 2.5 times the data's over 6 years.
        factor = 1 + 1.5 * np.minimum(since(like.years) / 6, 1)
        real = replace(like, natural_mortality=like.natural_mortality * factor)
    if flaw == "correlation":
        truth = Model.model_validate({"all_surveys": {"correlation": 0.8}})
    drawn = simulated_stock(truth, seed, real)
    logs = CompiledModel(BoundModel(truth, real)).log_summaries(drawn.vector)
    stock = replace(drawn.stock, natural_mortality=like.natural_mortality)
    if flaw == "q":  # That of one survey grows by 8% a year.
        surveys = tuple(
            replace(each, index=each.index * 1.08 ** since(each.years))
            if each.name == drifting
            else each
            for each in stock.surveys
        )
        stock = replace(stock, surveys=surveys)
    if flaw == "catch":  # Half is reported.
        share = np.where(since(stock.years) > 0, 0.5, 1.0)
        stock = replace(stock, catch=stock.catch * share, reported_catch=None)
    return stock, float(np.exp(logs[SUMMARIES.index("ssb"), end - like.years[0]])), drifting


def one_stock(case: str, folder: Path) -> dict:
    flaw, number = case.split("-")
    stock, truth, drifting = planted(flaw, int(number))
    choice, row = searched(DEFAULT, stock, folder), stock.last_catch_year - stock.years[0]
    weights = stacking_weights([each.score for each in choice.good])
    members = [each for each, weight in zip(choice.good, weights, strict=True) if weight > 0]
    needed = {each.number: each for each in (choice.candidates[0], choice.chosen, *members)}
    fits = {n: changed_model(DEFAULT, each.changes).fit(stock) for n, each in needed.items()}
    parts = {change.part for change in choice.chosen.changes}
    found = {
        "flaw": flaw,
        "changed": bool(parts),
        "right remedy": any(
            each.part == REMEDIES[flaw] and (flaw != "q" or each.survey == drifting)
            for each in choice.chosen.changes
        ),
        "other explanation": bool(parts & EXPLANATIONS.keys() - {REMEDIES[flaw]}),
        "cannot tell": any("cannot tell" in each for each in choice.warnings),
    }
    for name, used, shares in (
        ("default", [1], [1]),
        ("chosen", [choice.chosen.number], [1]),
        ("ensemble", [each.number for each in members], weights[weights > 0]),
    ):
        mixed = mixed_series([fits[each] for each in used], shares)
        found[f"{name} error"] = abs(np.log(mixed.median[row] / truth))
        found[f"{name} covers"] = mixed.lo[row] <= truth <= mixed.hi[row]
    return found | {"changes": in_words(choice.chosen.changes)}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--stocks", type=int, default=10, help="for each flaw")
    arguments = parser.parse_args()
    cases = [f"{flaw}-{number}" for number in range(arguments.stocks) for flaw in REMEDIES]
    table = rows_of(cases, lambda case: one_stock(case, arguments.output), arguments.output)
    means = table.drop(columns="changes").groupby("flaw", sort=False).mean()
    print(f"Means over {arguments.stocks} stocks. An error is the size of that in log SSB.")
    print(means.round(3).T.to_string())


if __name__ == "__main__":
    main()
