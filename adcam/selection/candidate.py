"""One model of a search, with its score."""

from __future__ import annotations

from dataclasses import dataclass

from adcam.results.storage import stored
from adcam.selection.changes import Changes
from adcam.selection.score import PredictiveScore


@stored
@dataclass(frozen=True, eq=False)
class ScoredModel:
    """A model that the search has scored."""

    number: int
    """From 1, which is the config's own model."""
    changes: Changes
    """From that model."""
    parent: int | None
    """The candidate that it was made from."""
    step: str
    """How, in words."""
    score: PredictiveScore
    ssb: float
    """In the last year that the search's surveys cover."""
    settings: dict[str, object]
    """Its `model` section."""

    @property
    def is_usable(self) -> bool:
        return not self.score.refusals
