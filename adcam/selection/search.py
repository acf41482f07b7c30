"""The search: smooth, add the best change while one helps, then try without each, or with a rival.

Which candidates it asks for follows from their scores alone, and not from where or when they ran.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from typing import Protocol

from adcam.selection.candidate import ScoredModel
from adcam.selection.changes import Changes, combined, in_words, without
from adcam.selection.rules import TIE, StepRules
from adcam.selection.settings import ChooseSettings
from adcam.selection.space import EXPLANATIONS, is_lasting, is_smooth

AT_ONCE = 4
"""After the first round, how many of the most promising moves are tried side by side."""
_RIVALS_OF_A_KIND = 2
_LAST = ("heavy-tails",)
"""They would hide what other changes explain, and make every later fit slow and less sure."""
_START = "the config's model"


Proposal = tuple[Changes, int | None, str]
"""A candidate's changes, parent and step."""


class Fitter(Protocol):
    def scored(self, first: int, proposals: Sequence[Proposal]) -> Iterable[ScoredModel]:
        """They are numbered from `first`."""

    def likeliest(self, base: Changes, families: Sequence[Sequence[Changes]]) -> list[Changes]:
        """Of each family, the move that fits best on top of `base`."""


def by_subject(changes: Changes) -> list[Changes]:
    return [tuple(each) for _, each in groupby(changes, lambda change: change.subject)]


class StructureSearch:
    """`path` lists the candidates that were in turn the best so far. Its last is the choice."""

    def __init__(
        self,
        moves: Sequence[Changes],
        settings: ChooseSettings,
        fitter: Fitter,
        dated: Sequence[Sequence[Changes]] = (),
        on_step: Callable[[ScoredModel, str], None] = lambda *_: None,
    ) -> None:
        """Each of `dated` is one move in every year in which it may begin."""
        self._moves, self._dated, self._fitter, self._on_step = list(moves), dated, fitter, on_step
        self.settings, self.rules = settings, StepRules(settings)
        self._promise: dict[int, float] = {}
        """By move: what it gained when it was last tried."""
        self._first_gains: dict[int, float] = {}
        self._known: dict[str, ScoredModel] = {}
        self.path: list[tuple[ScoredModel, str]] = []
        """Each with the step that led to it."""
        self.was_cut_short = False

    @property
    def candidates(self) -> list[ScoredModel]:
        return list(self._known.values())

    @property
    def current(self) -> ScoredModel:
        return self.path[-1][0]

    def known(self, changes: Changes) -> ScoredModel | None:
        return self._known.get(repr(changes))

    def run(self) -> None:
        self._step(self._scored([((), None, _START)])[0], _START)
        self._smooth()
        self._moves += self._fitter.likeliest(self.current.changes, self._dated)
        self._add_while_it_helps()
        while self.current.is_usable and (self._simplify() or self._swap_explanation()):
            pass

    def _step(self, candidate: ScoredModel, step: str) -> None:
        self.path.append((candidate, step))
        self._on_step(candidate, step)

    def _scored(self, proposals: Sequence[Proposal]) -> list[ScoredModel]:
        new = {repr(each[0]): each for each in proposals if self.known(each[0]) is None}
        scored = self._fitter.scored(len(self._known) + 1, list(new.values())) if new else ()
        self._known |= dict(zip(new, scored, strict=True))
        return [self._known[repr(each[0])] for each in proposals]

    def _tried(self, steps: Sequence[tuple[Changes, str]]) -> list[tuple[ScoredModel, str]]:
        scored = self._scored([(changes, self.current.number, text) for changes, text in steps])
        return [(candidate, text) for candidate, (_, text) in zip(scored, steps, strict=True)]

    def _smooth(self) -> None:
        """Together, since a rough sigma in one place makes every other look rough."""
        start = self.current
        moves = [move for move in self._moves if is_smooth(move[0])]
        moves = moves[: self.settings.max_candidates - 2]
        steps = self._tried([(combined((), move), in_words(move)) for move in moves])
        liked = [step for step in steps if self.rules.prefers(step[0], start)]
        if changes := combined((), (change for each, _ in liked for change in each.changes)):
            joint = self._tried([(changes, in_words(changes))])
            if not self._take_best(step for step in joint if self.rules.prefers(step[0], start)):
                self._take_best(liked)

    def _take_best(self, steps: Iterable[tuple[ScoredModel, str]]) -> bool:
        """Of those that the highest score is not clearly above, the one with fewest parameters."""
        visited = [candidate for candidate, _ in self.path]
        if not (steps := [step for step in steps if step[0] not in visited]):
            return False
        best = max((step[0] for step in steps), key=lambda each: each.score.total)
        near = best.score.total - TIE
        equals = [step for step in steps if step[0].score.total >= near]
        self._step(*min(equals, key=lambda s: (s[0].score.parameter_count, -s[0].score.total)))
        return True

    def _untried(self) -> list[int]:
        """The moves that have looked promising and would give a new model, the best first."""
        in_last = any(change.part in _LAST for change in self.current.changes)
        promise = [self._promise.get(number, math.inf) for number in range(len(self._moves))]
        open_moves = [
            number
            for number, move in enumerate(self._moves)
            if not (in_last and move[0].part not in _LAST)
            and promise[number] >= self.settings.step_gain / 2
            and self.known(combined(self.current.changes, move)) is None
        ]
        sooner = [number for number in open_moves if self._moves[number][0].part not in _LAST]
        return sorted(sooner or open_moves, key=lambda number: -promise[number])

    def _try_moves(self, numbers: Sequence[int]) -> None:
        current, moves = self.current, [self._moves[number] for number in numbers]
        steps = self._tried([(combined(current.changes, each), in_words(each)) for each in moves])
        # Beside a model that is refused, a move has not had its chance.
        for number, (new, _) in zip(numbers, steps, strict=True) if current.is_usable else ():
            gain = new.score.total - current.score.total if new.is_usable else -math.inf
            self._first_gains.setdefault(number, gain)
            is_liked = self.rules.prefers(new, current)
            self._promise[number] = max(gain, self.settings.step_gain) if is_liked else gain
        self._take_best(step for step in steps if self.rules.prefers(step[0], current))

    def _add_while_it_helps(self) -> None:
        """The first round from a sound model tries every move."""
        width = len(self._moves)
        while numbers := self._untried()[:width]:
            if (room := max(self.settings.max_candidates - len(self._known), 0)) < len(numbers):
                self.was_cut_short, numbers = True, numbers[:room]
            if not numbers:
                return
            width = AT_ONCE if self.current.is_usable else width
            self._try_moves(numbers)

    def _simplify(self) -> bool:
        """Drop a change that no longer earns its place: whole, or from some surveys."""
        current, groups = self.current, by_subject(self.current.changes)

        def dropping(dropped: Sequence[Changes]) -> list[tuple[ScoredModel, str]]:
            steps = [(without(current.changes, x), f"without {in_words(x)}") for x in dropped]
            return self._tried(steps)

        steps = dropping(groups)
        if self._take_best(x for x in steps if self.rules.can_do_without(x[0], current)):
            return True
        idle, own = [], current.score.by("data")
        for group, (simpler, _) in zip(groups, steps, strict=True):
            if simpler.is_usable and len(group) > 1:
                other = simpler.score.by("data")
                gains = {name: own[name,] - score for (name,), score in other.items()}
                idle += [x for x in group if gains.get(f"surveys.{x.survey}", 1) <= 0]
        steps = dropping([tuple(idle)] if idle else [])
        return self._take_best(x for x in steps if self.rules.can_do_without(x[0], current))

    def rivals(self) -> list[tuple[Changes, Changes]]:
        """Each explanation in the current model, with the promising ones that it lacks."""
        changes, gains = self.current.changes, self._first_gains
        slots, pairs = {change.slot for change in changes}, []
        ranked = [
            self._moves[n] for n in sorted(gains, key=lambda n: -gains[n]) if gains[n] > -math.inf
        ]
        lacking = [move for move in ranked if not slots & {change.slot for change in move}]
        for own in (group for group in by_subject(changes) if group[0].part in EXPLANATIONS):
            for part in EXPLANATIONS:
                moves = [move for move in lacking if move[0].part == part and is_lasting(move[0])]
                pairs += [
                    (own, move)
                    for place, move in enumerate(moves)
                    if place < _RIVALS_OF_A_KIND or gains[self._moves.index(move)] > TIE
                ]
        return pairs

    def swapped(self, own: Changes, rival: Changes) -> Changes:
        return combined(without(self.current.changes, own), rival)

    def _swap_explanation(self) -> bool:
        swaps = [
            (self.swapped(own, rival), f"{in_words(rival)}, in place of {in_words(own)}")
            for own, rival in self.rivals()
        ]
        current = self.current
        steps = self._tried(swaps)
        return self._take_best(x for x in steps if self.rules.prefers_rival(x[0], current))
