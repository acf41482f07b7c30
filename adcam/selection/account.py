"""What a finished search shows: its good candidates, its tables, and the evidence in words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from adcam.results.tables import Table, table_from_rows
from adcam.selection.candidate import ScoredModel
from adcam.selection.changes import Changes, in_words, without
from adcam.selection.choice import GOOD
from adcam.selection.rules import TIE, is_ahead
from adcam.selection.score import Gain
from adcam.selection.search import StructureSearch, by_subject
from adcam.selection.space import EXPLANATIONS

MOST_COMPARED = 8
_CAUTIONS = {
    "q-drift": "The surveys then say less of the stock's trend. Where surveys disagree, the score "
    "can blame the wrong one, so ask of each whether its gear or coverage has changed.",
    "m-drift": "The forecast and the reference points follow that M, so given ones may no longer "
    "suit.",
    "catch-scaling": "Results and advice are then of the true catch, not the reported. When the "
    "data gain a year, extend the years that are scaled.",
}


def _gain(one: ScoredModel, other: ScoredModel) -> Gain:
    comparable = one.score.is_comparable_with(other.score)
    return one.score.gain_over(other.score) if comparable else Gain(math.nan, math.nan)


def _with_error(gain: Gain) -> str:
    return f"{gain.value:+z.1f} (standard error {gain.error:.1f})"


def _percent(ratio: float) -> str:
    return f"{ratio - 1:+z.0%}"


def _explanation(changes: Changes) -> str:
    surveys = " and ".join(each.survey for each in changes if each.survey)
    return EXPLANATIONS[changes[0].part] + f" of {surveys}" * bool(surveys)


class Account:
    def __init__(self, search: StructureSearch) -> None:
        self._search, self.chosen, self.start = search, search.current, search.path[0][0]
        self._swaps = {
            swapped: (_explanation(own), _explanation(rival))
            for own, rival in search.rivals()
            if (swapped := search.known(search.swapped(own, rival))) is not None
        }
        others = [each for each in search.candidates if self._verdict(each) in GOOD]
        self.good = [self.chosen, *sorted(others, key=lambda each: -each.score.total)]

    def _verdict(self, candidate: ScoredModel) -> str:
        if candidate is self.chosen:
            return "chosen"
        if not candidate.is_usable:
            return "refused"
        # Where the score and AIC prefer different explanations, neither is ruled out.
        fits_better = candidate in self._swaps and candidate.score.aic < self.chosen.score.aic
        if is_ahead(self.chosen, candidate) and not fits_better:
            return "worse"
        return "higher rho" if self._search.rules.worsens_rho(candidate, self.chosen) else "good"

    def _rivals(self) -> dict[tuple[str, str], ScoredModel]:
        """By the chosen explanation and another: the best swap, if it is good."""
        found: dict[tuple[str, str], ScoredModel] = {}
        for swapped, key in self._swaps.items():
            if self._verdict(swapped) in GOOD:
                found[key] = max(found.get(key, swapped), swapped, key=lambda x: x.score.total)
        return found

    def compared(self) -> list[ScoredModel]:
        """The chosen, its rivals, and the good ones that differ most in SSB. Then the start."""
        picked = list(dict.fromkeys([self.chosen, *self._rivals().values()]))
        while len(picked) < MOST_COMPARED and (left := [x for x in self.good if x not in picked]):
            picked.append(max(left, key=lambda x: min(abs(np.log(x.ssb / y.ssb)) for y in picked)))
        return list(dict.fromkeys([*picked, self.start]))

    def _scores(self, candidate: ScoredModel) -> dict[str, Any]:
        score, gain = candidate.score, _gain(candidate, self.start)
        return {
            "score": score.total,
            "gain": gain.value,
            "gain_se": gain.error,
            "aic": score.aic,
            "rho": score.rho,
            "parameters": score.parameter_count or None,
        }

    def tables(self) -> dict[str, Table]:
        def row(candidate: ScoredModel) -> dict[str, Any]:
            behind = _gain(self.chosen, candidate)
            by_data = candidate.score.by("data") if candidate.score.blocks else {}
            return (
                {"candidate": candidate.number, "verdict": self._verdict(candidate)}
                | {"parent": candidate.parent, "step": candidate.step}
                | self._scores(candidate)
                | {"behind_chosen": behind.value, "behind_chosen_se": behind.error}
                | {"ssb": candidate.ssb, "changes": in_words(candidate.changes)}
                | {"refusal": "; ".join(candidate.score.refusals)}
                | {f"score of {name}": value for (name,), value in by_data.items()}
            )

        path = (
            {"candidate": candidate.number, "step": step} | self._scores(candidate)
            for candidate, step in self._search.path
        )
        return {
            "candidates": table_from_rows(map(row, self._search.candidates)),
            "search-path": table_from_rows(path),
        }

    def outcomes(self, assessed: Sequence[dict[str, Any]]) -> dict[str, Table]:
        """`assessed` has an entry for each of `compared`."""
        rows, histories = [], []
        for candidate, found in zip(self.compared(), assessed, strict=True):
            history, known = found["history"], 1.0 if found["converged"] else np.nan
            labels = {"candidate": candidate.number, "verdict": self._verdict(candidate)}
            rows.append(
                labels
                | {"converged": found["converged"], "gain": _gain(candidate, self.start).value}
                | {name: known * history[name][-1] for name in ("ssb", "ssb_lo", "ssb_hi")}
                | {"fbar": known * found["fbar"], **found["advice"]}
                | ({"held_out_score": found["hidden"].total} if found["hidden"].blocks else {})
                | {"against_chosen": self._difference(candidate)}
            )
            for values in zip(*history.values(), strict=True) if found["converged"] else ():
                histories.append(labels | dict(zip(history, values, strict=True)))
        tables = {"good-candidates": rows, "candidate-ssb": histories}
        return {name: table_from_rows(each) for name, each in tables.items() if each}

    def _difference(self, candidate: ScoredModel) -> str:
        added = [each for each in candidate.changes if each not in self.chosen.changes]
        lacking = without(self.chosen.changes, candidate.changes)
        if candidate is self.start and candidate is not self.chosen:
            return "the config's model"
        parts = in_words(added), lacking and f"without {in_words(lacking)}"
        return "; ".join(part for part in parts if part)

    def evidence(self) -> dict[str, str]:
        return {group[0].subject: self._for(group) for group in by_subject(self.chosen.changes)}

    def _for(self, group: Changes) -> str:
        simpler = self._search.known(without(self.chosen.changes, group))
        assert simpler is not None
        own, other = self.chosen.score, simpler.score
        if other.refusals:
            return f"{in_words(group)}. Without this, {other.refusals[0].rstrip('.')}."
        aic = f", and AIC by {own.aic - other.aic:+z.0f}" * math.isfinite(own.aic - other.aic)
        return (
            f"{in_words(group)}. This changes the score by {_with_error(own.gain_over(other))}"
            f"{aic}. Rho is {own.rho:+z.2f} with it, and {other.rho:+z.2f} without."
        )

    def findings(self, outcomes: Table) -> Iterator[str]:
        count, chosen, start = len(self._search.candidates), self.chosen.score, self.start.score
        if self.chosen is self.start:
            if count > 1 and self.chosen.is_usable:
                yield f"Of {count} models, none has the evidence to replace the config's own."
        elif start.refusals:
            yield (
                f"Of {count} models, number {self.chosen.number} is chosen. The config's own "
                f"is refused: {start.refusals[0].rstrip('.')}."
            )
        else:
            yield (
                f"Of {count} models, number {self.chosen.number} is chosen. Against the config's "
                f"own its score is {_with_error(chosen.gain_over(start))}, and its rho "
                f"{chosen.rho:+z.2f} in place of {start.rho:+z.2f}."
            )
        good = np.isin(outcomes["verdict"], ("chosen", *GOOD)) & outcomes["converged"]
        if good.sum() > 1 and good[0]:
            spans = [
                f"{title} from {_percent(ratios.min())} to {_percent(ratios.max())}"
                for name, title in (("ssb", "the last SSB runs"), ("advice", "the advice"))
                if name in outcomes
                and outcomes[name][0] > 0
                and np.isfinite(ratios := outcomes[name][good] / outcomes[name][0]).all()
            ]
            yield (
                f"{len(self.good)} models are good: the chosen, and those not ruled out. Among "
                f"{good.sum()} that span them, {' and '.join(spans)} of the chosen model's."
            )

    def on_held_out(self, assessed: Sequence[dict[str, Any]]) -> tuple[list[str], list[str]]:
        """A finding, or if the choice did clearly worse there than the start, a warning."""
        own, start = (
            assessed[self.compared().index(x)]["hidden"] for x in (self.chosen, self.start)
        )
        if self.chosen is self.start or not own.is_comparable_with(start):
            return [], []
        gain, count = own.total - start.total, own.blocks["count"].sum()
        text = (
            f"the {count} survey observations that were held out, the chosen model scores "
            f"{gain:+z.1f} against the config's own."
        )
        if gain < -TIE:
            return [], [f"in {text} So few can mislead, but they do not bear the choice out."]
        return [f"In {text}"], []

    def warnings(self, outcomes: Table) -> Iterator[str]:
        if not self.chosen.is_usable:
            yield (
                "every candidate is refused, so the config's model is kept, although "
                f"{self.chosen.score.refusals[0].rstrip('.')}."
            )
        elif not outcomes["converged"][0]:
            yield "the chosen model does not converge once the held-out years are put back."
        ssb = dict(zip(outcomes["candidate"].tolist(), outcomes["ssb"].tolist(), strict=True))
        start, last = list(ssb).index(self.start.number), ssb[self.chosen.number]
        if last < outcomes["ssb_lo"][start] or last > outcomes["ssb_hi"][start]:
            yield (
                f"the chosen model's last SSB is {last / ssb[self.start.number]:.2g} times that of "
                "the config's own, and outside its 95% interval. The score says little of the "
                "stock's scale, so look in candidates.csv for the step that moved it."
            )
        for (own, other), rival in self._rivals().items():
            ratio = ssb[rival.number] / ssb[self.chosen.number]
            effect = f", and its last SSB differs by {_percent(ratio)}" * math.isfinite(ratio)
            yield (
                f"the data cannot tell {own}, which is chosen, from "
                f"{other}. With that, candidate {rival.number} scores "
                f"{_with_error(_gain(rival, self.chosen))}{effect}. Decide on other evidence, or "
                "advise from an ensemble."
            )
        for part in dict.fromkeys(each.part for each in self.chosen.changes):
            if part in _CAUTIONS:
                yield (
                    f"the chosen model has {EXPLANATIONS[part]}. A better fit "
                    f"does not prove that cause. {_CAUTIONS[part]}"
                )
