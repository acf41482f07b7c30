"""The named terms of the log-density: observations against their predictions, and processes.

Diagnostics, simulation and the report use only what these classes offer, and so assume no
distribution.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np

from adcam.lazy import Array, jax, namespace, once
from adcam.model.axes import ByYear, Scalar, YearByColumn
from adcam.model.likelihoods.errors import Errors
from adcam.model.state import State

_SMALLEST_TAIL = 1e-15


def _row(values: Array, row: int) -> Array:
    return values[row, None] if np.ndim(values) == 2 and len(values) > 1 else values


class Misfit(NamedTuple):
    """Row by column, and NaN where there is none."""

    residual: np.ndarray
    sigma: np.ndarray
    standardised: np.ndarray
    """Independent unit normals if the model is true."""


class Term(ABC):
    """A table with a year for each row, and an age for each column unless it has just one.

    The years never fall, but rows that are records may share one.
    """

    years: Array
    ages: Array

    @property
    @abstractmethod
    def counted(self) -> YearByColumn:
        """1 in the cells that count, and 0 elsewhere."""

    @abstractmethod
    def log_density(self) -> Scalar:
        """What it adds to the model's."""

    @abstractmethod
    def misfit(self, generator: np.random.Generator) -> Misfit:
        """Its residuals. Those of counts are randomised."""

    def residuals_of(self, name: str) -> Misfit:
        """The same, randomised alike whenever the term has this name."""
        return self.misfit(np.random.default_rng(list(name.encode())))

    @abstractmethod
    def linearisable(self) -> YearByColumn:
        """Residuals over standard deviations that do not move with the parameters."""

    @abstractmethod
    def tables(self) -> dict[str, Array]:
        """Those that must have the term's shape, by what a message calls them."""


class NormalTerm(Term):
    """One whose residuals are normal, or nearly so."""

    errors: Errors

    @property
    def counted(self) -> YearByColumn:
        return self.errors.present

    def misfit(self, generator: np.random.Generator) -> Misfit:
        errors = self.errors
        residual = np.where(errors.present > 0, errors.residual, np.nan)
        sigma = np.broadcast_to(errors.sigma, residual.shape)
        return Misfit(residual, sigma, errors.standardised())

    def linearisable(self) -> YearByColumn:
        return replace(self.errors, sigma=jax.lax.stop_gradient(self.errors.sigma)).standardised()

    def tables(self) -> dict[str, Array]:
        return {"residuals": self.errors.residual}


class Comparison(Term):
    """Observations, NaN where missing, against their predictions."""

    observed: Array
    predicted: Array

    @property
    def measure(self) -> str:
        """What its log-density is of. Only likelihoods of the same thing can be compared."""
        return "amounts"

    @property
    def is_amount(self) -> bool:
        """Whether an observation cannot be negative."""
        return True

    @property
    def seen(self) -> np.ndarray:
        """The observations that it uses."""
        return self.counted > 0

    @abstractmethod
    def simulate(self, generator: np.random.Generator) -> YearByColumn:
        """New observations in every cell."""

    @abstractmethod
    def replicated(self, generator: np.random.Generator) -> YearByColumn:
        """The standardised residuals of new observations."""

    @abstractmethod
    def of_row(self, row: int) -> Self:
        """One row alone, to simulate from."""

    @abstractmethod
    def only_in(self, kept: ByYear) -> Self:
        """Without the last years, where `kept` is 0."""


@dataclass(frozen=True)
class Observed(NormalTerm, Comparison):
    """Observations with normal errors, usually on the log scale.

    A `Likelihood` makes one. To make one by hand, give each table the shape year by age, or
    year by 1 for a series.

    Attributes:
        errors: The residuals and their distribution.
        observed: NaN where missing.
        predicted: The median.
        years: Of the rows.
        ages: Of the columns. Empty for a series.
        epsilon: What was added before taking logs; None if the residual is not logged.
        log_jacobian: Turns the density of the residuals into that of the observations.

    Examples:
        >>> seen, expected = np.array([[3.0], [4.0]]), np.array([[3.0], [5.0]])
        >>> errors = Errors(seen - expected, 1.0, np.ones((2, 1)))
        >>> term = Observed(errors, seen, expected, np.array([2001, 2002]), np.empty(0))
        >>> round(float(term.log_density()), 3)
        -2.338
    """

    errors: Errors
    observed: Array
    predicted: Array
    years: Array
    ages: Array
    epsilon: Array | None = None
    log_jacobian: Array = 0.0

    @property
    def is_amount(self) -> bool:
        return self.epsilon is not None

    def log_density(self) -> Scalar:
        return self.errors.log_density() + self.log_jacobian

    def simulate(self, generator: np.random.Generator) -> YearByColumn:
        """New observations in every cell. They can be negative where `epsilon` is not zero."""
        residual = self.errors.draw_scaled(generator) * self.errors.sigma
        if self.epsilon is None:
            return self.predicted + residual
        return (self.predicted + self.epsilon) * np.exp(residual) - self.epsilon

    def replicated(self, generator: np.random.Generator) -> YearByColumn:
        errors = self.errors
        return replace(errors, residual=errors.draw_scaled(generator) * errors.sigma).standardised()

    def of_row(self, row: int) -> Self:
        errors = {
            name: _row(getattr(self.errors, name), row) for name in ("residual", "sigma", "present")
        }
        if (matrices := self.errors.age_matrix) is not None and matrices.ndim == 3:
            errors["age_matrix"] = matrices[row, None]
        tables = {each.name: _row(getattr(self, each.name), row) for each in fields(self)[1:]}
        return replace(self, errors=replace(self.errors, **errors), **tables)

    def only_in(self, kept: ByYear) -> Self:
        observed = namespace(kept).where(kept[:, None] > 0, self.observed, np.nan)
        return replace(self, errors=self.errors.only_in(kept), observed=observed)

    def tables(self) -> dict[str, Array]:
        return {"predictions": self.predicted, "observations": self.observed} | super().tables()


@dataclass(frozen=True)
class ObservedShares(Observed):
    """Shares by age, with normal errors in their log ratios to a reference age."""

    reference: Array = 0.0
    """Marks that age in each year."""
    expected_total: Array = 1.0

    @property
    def measure(self) -> str:
        return "shares"

    @property
    def seen(self) -> np.ndarray:
        return (self.counted + self.reference > 0) & (self.observed > 0)

    def misfit(self, generator: np.random.Generator) -> Misfit:
        """An age that is missing has none, even where the model estimates it."""
        residual, sigma, standardised = super().misfit(generator)
        absent = np.where(self.observed > 0, 0.0, np.nan)
        return Misfit(residual + absent, sigma, standardised + absent)

    def simulate(self, generator: np.random.Generator) -> YearByColumn:
        residual = self.errors.draw_scaled(generator) * self.errors.sigma
        drawn = self.predicted * np.exp(residual * (1 - self.reference))
        summed = self.seen | ~self.seen.any(axis=1, keepdims=True)
        total = (summed * drawn).sum(axis=1, keepdims=True)
        return drawn * self.expected_total / np.where(total > 0, total, 1.0)


@dataclass(frozen=True)
class Counted(Comparison):
    """Observations from a `family` other than the normal, whose functions take the `parameters`."""

    family: Any
    parameters: Mapping[str, Array]
    observed: Array
    predicted: Array
    present: Array
    years: Array
    ages: Array

    @property
    def counted(self) -> YearByColumn:
        return self.present

    @property
    def measure(self) -> str:
        if "total" not in self.parameters:
            return "counts"
        sizes = np.where(self.present.any(axis=1), self.parameters["size"][:, 0], 0).tolist()
        return f"samples of {', '.join(f'{size:g}' for size in sizes)}"

    def _call(self, function: str, first: Array = None) -> Any:
        xp = namespace(self.predicted, self.observed)
        if first is None:
            first = xp.where(self.present > 0, self.observed, 0.0)
        predicted = xp.where(self.present > 0, self.predicted, 1.0)
        return getattr(self.family, function)(first, predicted, self.present, **self.parameters)

    def log_density(self) -> Scalar:
        return self._call("log_mass")

    def misfit(self, generator: np.random.Generator) -> Misfit:
        """Randomised quantile residuals (Dunn and Smyth 1996)."""
        from scipy.special import ndtri

        below, up_to = self._call("probabilities")
        place = below + generator.random(below.shape) * (up_to - below)
        quantile = ndtri(np.clip(place, _SMALLEST_TAIL, 1 - _SMALLEST_TAIL))
        absent = np.where(self.present > 0, 0.0, np.nan)
        sigma = self._call("standard_deviation")
        return Misfit(self.observed - self.predicted + absent, sigma, quantile + absent)

    def linearisable(self) -> YearByColumn:
        gap, variance = self._call("gap_and_variance")
        return gap * jax.lax.stop_gradient(jax.numpy.where(variance > 0, variance, 1.0)) ** -0.5

    def simulate(self, generator: np.random.Generator) -> YearByColumn:
        return self.family.draw(generator, self.predicted, self.present, **self.parameters)

    def replicated(self, generator: np.random.Generator) -> YearByColumn:
        return replace(self, observed=self.simulate(generator)).misfit(generator).standardised

    def of_row(self, row: int) -> Self:
        tables = {
            name: _row(getattr(self, name), row) for name in ("observed", "predicted", "present")
        }
        parameters = {name: _row(each, row) for name, each in self.parameters.items()}
        return replace(self, parameters=parameters, **tables)

    def only_in(self, kept: ByYear) -> Self:
        observed = namespace(kept).where(kept[:, None] > 0, self.observed, np.nan)
        return replace(self, present=self.present * kept[:, None], observed=observed)

    def tables(self) -> dict[str, Array]:
        return {"predictions": self.predicted, "observations": self.observed}


@dataclass(frozen=True)
class Process(NormalTerm):
    """Deviations of a random parameter from what earlier years lead one to expect.

    The residual is the parameter, on its unconstrained scale, less that expectation. So moving
    the parameter until its residual is a drawn one simulates the process, and continues it into
    the future, with no further code. A `Series` makes one.

    Attributes:
        errors: The residuals and their distribution, shaped like the parameter.
        years: Of the rows.
        ages: Of the columns. Empty for a series.
        parameter: The parameter's full name, such as `own.prefix + "value"`.
        density: The log-density of the errors, where there is a quicker way to it than theirs.
        log_jacobian: Added to the density of the residuals.

    Examples:
        >>> steps = Errors(np.array([[0.0], [0.1]]), 0.1, np.array([[0.0], [1.0]]))
        >>> walk = Process(steps, np.array([2001, 2002]), np.empty(0), "mortality.value")
        >>> round(float(walk.log_density()), 3)
        0.884
    """

    errors: Errors
    years: Array
    ages: Array
    parameter: str
    density: Array | None = None
    log_jacobian: Array = 0.0

    def log_density(self) -> Scalar:
        density = self.errors.log_density() if self.density is None else self.density
        return density + self.log_jacobian


def observations_in(terms: Mapping[str, Term]) -> dict[str, Comparison]:
    return {name: term for name, term in terms.items() if isinstance(term, Comparison)}


@once
def register_terms() -> None:
    """Let compiled functions return terms and states. Late, because it needs JAX."""
    static_fields: dict[Any, list[str]] = {Process: ["parameter"], Counted: ["family"]}
    static_fields |= {each: [] for each in (Errors, Observed, ObservedShares)}
    for each, static in static_fields.items():
        arrays = [field.name for field in fields(each) if field.name not in static]
        jax.tree_util.register_dataclass(each, arrays, static)
    jax.tree_util.register_pytree_node(
        State, lambda state: ((state.parts(),), None), lambda _, parts: State(**parts[0])
    )
