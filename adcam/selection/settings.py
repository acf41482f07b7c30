"""The `choose:` section of a config."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Annotated, Self

from pydantic import Field, model_validator

from adcam.data.stock import Stock
from adcam.errors import InputError
from adcam.selection.space import PARTS, Part
from adcam.selection.validation import FEWEST_SEEN, FOLDS, YEARS_AHEAD
from adcam.settings import Number, Settings, Whole


class ChooseSettings(Settings):
    """What `adcam choose` searches, and how it judges. `adcam run` does not search."""

    only: Annotated[tuple[Part, ...], Field(min_length=1)] | None = None
    """The parts of the model to search. By default, all."""
    skip: tuple[Part, ...] = ()
    """Parts to leave as they are."""
    hold_out: Annotated[Whole, Field(ge=0, le=100)] = 0
    """Hide this many of the last years of every survey from the whole search."""
    folds: Annotated[Whole, Field(ge=3, le=50)] = FOLDS
    """How many peels each candidate predicts from."""
    years_ahead: Annotated[Whole, Field(ge=1, le=10)] = YEARS_AHEAD
    """How far each peel predicts."""
    least_gain: Annotated[Number, Field(ge=0)] = 5.0
    """An ordinary step must raise the score by this much, and by 1.5 standard errors. That
    is for 8 folds, and it goes as the root of their number."""
    max_rho: Annotated[Number, Field(gt=0)] | None = 0.1
    """A step may not add over 0.02 to the size of Mohn's rho, if that then is above this,
    unless it gains twice `least_gain`. With `none`, rho has no say."""
    max_candidates: Annotated[Whole, Field(ge=2, le=10_000)] = 80
    """After this many, no further step is tried. The checks of the chosen model come on top."""

    @model_validator(mode="after")
    def _something_is_left(self) -> Self:
        if not self.parts:
            raise ValueError("skip leaves no part to search; remove one from it")
        return self

    @property
    def parts(self) -> tuple[str, ...]:
        return tuple(part for part in self.only or PARTS if part not in self.skip)

    @property
    def step_gain(self) -> float:
        """Chance gains grow as the root of the years scored. In 8, the best of many is 2 to 4."""
        return self.least_gain * math.sqrt(self.folds / FOLDS)

    def check(self, stock: Stock) -> None:
        self.visible(stock)

    def visible(self, stock: Stock) -> Stock:
        """The stock as the search sees it."""
        if not self.hold_out:
            return stock
        surveys = []
        for survey in stock.surveys:
            last = int(survey.observed_years.max(initial=0))
            surveys.append(shorter := survey.without_years_after(last - self.hold_out))
            if len(survey.observed_years) and len(shorter.observed_years) < FEWEST_SEEN:
                raise InputError(
                    f"this leaves {survey.name} under {FEWEST_SEEN} years. Hold out fewer, or "
                    "leave that survey out.",
                    setting="choose.hold_out",
                )
        return replace(stock, surveys=tuple(surveys))
