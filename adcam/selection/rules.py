"""How much evidence it takes to prefer one candidate to another.

The score rests on few years, and AIC takes the model as true, so each is a check on the other.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from adcam.selection.candidate import ScoredModel
from adcam.selection.settings import ChooseSettings
from adcam.selection.space import SURVIVAL, is_lasting, is_smooth

TIE = 2.0
"""Scores this close are equal."""
RHO_SLACK = 0.02
_STEP_ERRORS, _CLEAR_ERRORS = 1.5, 2.0


def is_ahead(
    one: ScoredModel, other: ScoredModel, least: float = TIE, errors: float = _CLEAR_ERRORS
) -> bool:
    gain = one.score.gain_over(other.score)
    return gain.value > max(least, errors * gain.error)


def _evidence(new: ScoredModel, old: ScoredModel) -> float:
    """Half of AIC is on the scale of a log score."""
    return new.score.total - old.score.total + (old.score.aic - new.score.aic) / 2


@dataclass(frozen=True)
class StepRules:
    settings: ChooseSettings

    def worsens_rho(self, new: ScoredModel, old: ScoredModel) -> bool:
        limit = self.settings.max_rho or math.inf
        return abs(new.score.rho) > max(limit, abs(old.score.rho) + RHO_SLACK)

    def _earns_its_place(self, new: ScoredModel, old: ScoredModel) -> bool:
        own, other = new.score, old.score
        saved = other.aic - own.aic  # NaN where a prior holds a parameter. The score then decides.
        added = [each for each in new.changes if each not in old.changes]
        only_adds = len(new.changes) == len(old.changes) + len(added)
        if only_adds and math.isfinite(saved):
            if all(map(is_smooth, added)):
                return _evidence(new, old) > TIE and not is_ahead(old, new)
            if any(map(is_lasting, added)):
                return self._explains(new, old, any(each.part == "q-drift" for each in added))
        # Without survival error the intervals are much narrower, which needs evidence.
        is_simpler = own.parameter_count < other.parameter_count and saved > 0
        if is_simpler and own.total > other.total and all(x.subject != SURVIVAL for x in added):
            return True
        return is_ahead(new, old, self.settings.step_gain, _STEP_ERRORS) and not saved < 0

    def _explains(self, new: ScoredModel, old: ScoredModel, is_of_a_survey: bool) -> bool:
        """AIC counts too, since the year of a change may be before any that is scored.

        A survey's year effects also lower the AIC of a drift, so there the score must be clear.
        """
        gain, saved = new.score.total - old.score.total, old.score.aic - new.score.aic
        agree = saved > 0 and (
            is_ahead(new, old, TIE, _STEP_ERRORS) if is_of_a_survey else gain > 0
        )
        return agree and _evidence(new, old) > 2 * self.settings.step_gain

    def _rho_objects(self, new: ScoredModel, old: ScoredModel) -> bool:
        """Rho is noisy, and a true remedy can raise it, so a decisive gain overrules it.

        Nor does it say which survey drifts: blaming the wrong one gives a stable, wrong answer.
        """
        others = [[x for x in each.changes if x.part != "q-drift"] for each in (new, old)]
        both_drift = len(others[0]) < len(new.changes) and len(others[1]) < len(old.changes)
        if both_drift and others[0] == others[1] and len(new.changes) <= len(old.changes):
            return False
        return self.worsens_rho(new, old) and not is_ahead(new, old, 2 * self.settings.step_gain)

    def prefers(self, new: ScoredModel, old: ScoredModel) -> bool:
        if not (new.is_usable and old.is_usable):
            return new.is_usable
        return self._earns_its_place(new, old) and not self._rho_objects(new, old)

    def can_do_without(self, simpler: ScoredModel, current: ScoredModel) -> bool:
        """It takes less to keep a change than to make it, as it may have displaced another."""
        if not simpler.is_usable or self._rho_objects(simpler, current):
            return False
        own, other = current.score, simpler.score
        is_missed = own.total - other.total > TIE and other.aic - own.aic > 2 * TIE
        return not (is_missed or self._earns_its_place(current, simpler))

    def prefers_rival(self, rival: ScoredModel, current: ScoredModel) -> bool:
        own, other = rival.score, current.score
        is_better = rival.is_usable and own.total > other.total and not own.aic > other.aic
        return is_better and not self._rho_objects(rival, current)
