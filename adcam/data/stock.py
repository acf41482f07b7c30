"""A stock's data, aligned by year and age, in thousands of fish, kilograms and tonnes."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Literal

import numpy as np

from adcam.settings import Span

SurveyKind = Literal[
    "at-age", "numbers", "biomass", "exploitable-biomass", "ssb", "effort", "catch"
]

BIOLOGY = (
    "catch_weight",
    "stock_weight",
    "spawning_weight",
    "maturity",
    "natural_mortality",
    "f_before_spawning",
    "m_before_spawning",
)
DISCARDING = ("landed_share", "landings_weight", "discard_weight")
OF_A_FLEET = ("catch_weight", "f_before_spawning", *DISCARDING)


def _at_caught_ages(catch: np.ndarray) -> np.ndarray:
    caught = (catch > 0).any(axis=0)
    return catch[:, caught] if caught.any() else catch


def years_of_zeros(catch: np.ndarray) -> np.ndarray:
    """Per year: whether the catch is zero, and not missing, at every age that is ever caught."""
    return np.asarray((_at_caught_ages(catch) == 0).all(axis=1))


class _ReadOnly:
    """A dataclass whose arrays are its own copies, and cannot be written to."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self)):
            if isinstance(value := getattr(self, name), np.ndarray):
                frozen = np.array(value, dtype=np.int64 if name in ("years", "ages") else float)
                frozen.flags.writeable = False
                object.__setattr__(self, name, frozen)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickled arrays are writable. A fit would freeze them under another thread's views."""
        self.__dict__.update(state)
        _ReadOnly.__post_init__(self)


@dataclass(frozen=True, eq=False)
class Survey(_ReadOnly):
    """An index of abundance: a survey, a fleet's catch per unit effort, or its effort."""

    name: str
    years: np.ndarray
    """Consecutive, and within the stock's."""
    ages: np.ndarray
    """Consecutive, and within the stock's. An aggregate index sums over them."""
    index: np.ndarray
    """Per unit effort; year by age, or year by 1 for an aggregate. NaN is missing."""
    timing: tuple[float, float] = (0.0, 0.0)
    """Start and end, as shares of the year."""
    kind: SurveyKind = "at-age"
    plus_group: bool = False
    """Whether the last age also counts all older fish."""
    cv: np.ndarray | None = None
    """Each observation's own CV, shaped like `index`."""
    effort: np.ndarray | None = None
    """By year. `index` has already been divided by it."""

    @property
    def observed_years(self) -> np.ndarray:
        return self.years[~np.isnan(self.index).all(axis=1)]

    def without_years_after(self, year: int) -> Survey:
        """The same shape, with later observations missing."""
        return replace(self, index=np.where(self.years[:, None] > year, np.nan, self.index))


@dataclass(frozen=True, eq=False)
class Fleet(_ReadOnly):
    """One of several that fish a stock. Its tables are as the stock's, on the same axes."""

    name: str
    catch: np.ndarray
    """Zero where it does not fish, and NaN where its own catch is not known."""
    catch_weight: np.ndarray
    f_before_spawning: np.ndarray
    landed_share: np.ndarray | None = None
    landings_weight: np.ndarray | None = None
    discard_weight: np.ndarray | None = None

    @property
    def tables(self) -> dict[str, np.ndarray]:
        """All that it has, but the catch."""
        return {name: t for name in OF_A_FLEET if (t := getattr(self, name)) is not None}


@dataclass(frozen=True, eq=False)
class SummedCatch(_ReadOnly):
    """The catch of several fleets together, in years for which they lack their own."""

    name: str
    fleets: tuple[str, ...]
    catch: np.ndarray


@dataclass(frozen=True, eq=False)
class Covariate(_ReadOnly):
    """Something that may drive the stock, such as a temperature. It has years of its own."""

    years: np.ndarray
    values: np.ndarray
    """NaN is missing."""
    standard_errors: np.ndarray | None = None

    def by_year(self) -> dict[int, float]:
        known = ~np.isnan(self.values)
        return dict(zip(self.years[known].tolist(), self.values[known].tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Recaptures(_ReadOnly):
    """Records of tagged fish: one for each release of a year class, and each year of scanning."""

    release_year: np.ndarray
    recapture_year: np.ndarray
    age: np.ndarray
    """At release."""
    kind: np.ndarray
    """The number of the type of tag."""
    released: np.ndarray
    scanned: np.ndarray
    """Fish of that year class that were searched for tags. These three count single fish."""
    recaptured: np.ndarray
    """NaN is missing."""

    def without_years_after(self, year: int) -> Recaptures:
        """The same records, with later recaptures missing."""
        return replace(
            self, recaptured=np.where(self.recapture_year > year, np.nan, self.recaptured)
        )


@dataclass(frozen=True, eq=False)
class Readings(_ReadOnly):
    """The observations of one term of the model."""

    years: np.ndarray
    """By row."""
    values: np.ndarray
    """Row by column. NaN is missing."""

    def on_rows(self, years: np.ndarray) -> np.ndarray:
        """For a table with these years, which may repeat only if they are its own."""
        if np.array_equal(years, self.years):
            return self.values
        rows = dict(zip(self.years.tolist(), self.values, strict=True))
        missing = np.full(self.values.shape[1], np.nan)
        return np.array([rows.get(year, missing) for year in years.tolist()])


@dataclass(frozen=True, eq=False)
class Stock(_ReadOnly):
    """Everything known about a stock before it is assessed.

    Every table is year by age over `years` and `ages`. `years` starts with the first year of
    the assessment and may run past `last_year`, where biology is given for forecasts. The
    biology has no gaps. Where the catch is missing it is NaN.
    """

    name: str
    years: np.ndarray
    ages: np.ndarray
    plus_group: bool
    fbar: Span
    catch: np.ndarray
    """Landings and discards together."""
    catch_weight: np.ndarray
    stock_weight: np.ndarray
    spawning_weight: np.ndarray
    maturity: np.ndarray
    natural_mortality: np.ndarray
    f_before_spawning: np.ndarray
    m_before_spawning: np.ndarray
    surveys: tuple[Survey, ...] = ()
    landed_share: np.ndarray | None = None
    """The share of the catch in numbers that is landed. It comes with the next two tables."""
    landings_weight: np.ndarray | None = None
    discard_weight: np.ndarray | None = None
    reported_catch: np.ndarray | None = None
    """Tonnes by year, for the same fish as `catch`, as reported and not as a sum of products."""
    notes: tuple[str, ...] = ()
    """What was assumed, filled in or left out on the way from the files."""
    covariates: dict[str, Covariate] = field(default_factory=dict)
    simulated: dict[str, Readings] = field(default_factory=dict)
    """By term: draws that take the place of observations which the stock does not hold."""
    years_peeled: int = 0
    observation_weights: dict[str, Readings] = field(default_factory=dict)
    """By term, with a column for each age: weights or variances. An aggregate has the first."""
    tags: Recaptures | None = None
    filled: dict[str, np.ndarray] = field(default_factory=dict)
    """By table of biology: the year and the age of each cell that the files did not give."""
    fleets: tuple[Fleet, ...] = ()
    """Empty unless they are kept apart. `catch` is then still their total."""
    summed_catches: tuple[SummedCatch, ...] = ()
    fleet_tonnes: dict[str, Readings] = field(default_factory=dict)
    """By fleet: its reported catch, where the files give one."""

    @property
    def last_catch_year(self) -> int:
        """The last year with catch at age or in tonnes."""
        known = self.aged_years
        for fleet in self.fleets:
            known = known | (fleet.catch > 0).any(axis=1)
        if self.reported_catch is not None:
            known = known | ~np.isnan(self.reported_catch)
        return int(self.years[known].max())

    @property
    def last_year(self) -> int:
        """The last year with a catch or a survey."""
        surveyed = [int(year) for survey in self.surveys for year in survey.observed_years[-1:]]
        return max([self.last_catch_year, *surveyed])

    @property
    def catch_parts(self) -> tuple[Fleet | SummedCatch, ...]:
        return (*self.fleets, *self.summed_catches)

    @property
    def caught_ages(self) -> np.ndarray:
        """Per age: whether it was ever caught. F is zero at the others."""
        catches = [self.catch, *(fleet.catch for fleet in self.fleets)]
        return np.asarray((np.array(catches) > 0).any(axis=(0, 1)))

    @property
    def aged_years(self) -> np.ndarray:
        """Per year: whether it has any catch at age. A zero at an age never caught says nothing."""
        return np.asarray(~np.isnan(_at_caught_ages(self.catch)).all(axis=1))

    @property
    def closed_years(self) -> np.ndarray:
        """Per year: whether its total catch is known to be zero."""
        closed = years_of_zeros(self.catch)
        if self.reported_catch is None:
            return closed
        fished = (self.catch > 0).any(axis=1)
        return (closed & ~(self.reported_catch > 0)) | (~fished & (self.reported_catch == 0))

    @property
    def sum_of_products(self) -> np.ndarray:
        """Catch times weight by year, in tonnes. NaN where an age that is caught is missing."""
        return (self.catch * self.catch_weight)[:, self.caught_ages].sum(axis=1)

    def measured(self, name: str) -> np.ndarray:
        """A table of biology, with NaN where it was filled in, and at a weight or M of zero."""
        table = np.array(getattr(self, name))
        for year, age in self.filled.get(name, ()):
            table[np.ix_(self.years == year, self.ages == age)] = np.nan
        return table if name == "maturity" else np.where(table > 0, table, np.nan)

    def last_year_kept(self, last_observed: int) -> int:
        """Of data that end in this year and that the stock does not hold, in its peel."""
        lead = last_observed - self.last_catch_year - self.years_peeled
        return self.last_catch_year + max(lead, 0) if self.years_peeled else last_observed

    def peeled(self, years: int) -> Stock:
        """The data as they stood `years` earlier, on the same axes.

        A survey that runs past the catch keeps its lead. Any other
        loses only what lies after the new last catch year.
        """
        if years == 0:
            return self
        end = self.last_catch_year - years
        later = self.years > end
        surveys = []
        for survey in self.surveys:
            lead = int(survey.observed_years.max(initial=end)) - self.last_catch_year
            surveys.append(survey.without_years_after(end + max(lead, 0)))
        reported, tags = self.reported_catch, self.tags
        if tags is not None:
            lead = int(tags.recapture_year[~np.isnan(tags.recaptured)].max(initial=end))
            tags = tags.without_years_after(end + max(lead - self.last_catch_year, 0))

        def cut(holder: Any) -> Any:
            return replace(holder, catch=np.where(later[:, None], np.nan, holder.catch))

        return replace(
            cut(self),
            fleets=tuple(map(cut, self.fleets)),
            summed_catches=tuple(map(cut, self.summed_catches)),
            tags=tags,
            reported_catch=None if reported is None else np.where(later, np.nan, reported),
            surveys=tuple(surveys),
            years_peeled=self.years_peeled + years,
        )

    def fingerprint(self) -> str:
        """A hash of the numbers and their labels. The stock's name and notes are not in it."""
        digest = hashlib.sha256()
        for holder in (self, *self.surveys, *self.catch_parts):
            _add_to_hash(digest, holder, _UNHASHED + _BY_FLEET if holder is self else ())
        # What later formats added counts only where it is there, so that stored hashes still hold.
        for name, part in (*self.covariates.items(), *self.simulated.items()):
            digest.update(name.encode())
            _add_to_hash(digest, part)
        for name, weights in self.observation_weights.items():
            digest.update(f"weights of {name}".encode())
            _add_to_hash(digest, weights)
        for name, tonnes in self.fleet_tonnes.items():
            digest.update(f"tonnes of {name}".encode())
            _add_to_hash(digest, tonnes)
        if self.tags is not None:
            _add_to_hash(digest, self.tags)
        return digest.hexdigest()


_UNHASHED = (
    "name",
    "notes",
    "surveys",
    "covariates",
    "simulated",
    "years_peeled",
    "observation_weights",
    "tags",
    "filled",
    "fleet_tonnes",
)
_BY_FLEET = ("fleets", "summed_catches")


def _add_to_hash(digest: Any, holder: Any, left_out: tuple[str, ...] = ()) -> None:
    for name in (each.name for each in fields(holder) if each.name not in left_out):
        if isinstance(value := getattr(holder, name), np.ndarray):
            # NaN and zero each have several bit patterns.
            plain = np.where(np.isnan(value), np.nan, value + 0.0).astype("<f8")
            digest.update(f"{name}{value.shape}".encode() + plain.tobytes())
        else:
            digest.update(f"{name}={np.asarray(value).tolist()}".encode())
