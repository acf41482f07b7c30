"""A model bound to a stock, as a plain JAX function for any optimiser or sampler."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from adcam.errors import InputError
from adcam.lazy import Array, jax, jnp, once
from adcam.model.axes import ByElement, Scalar
from adcam.model.biology import SUMMARIES
from adcam.model.bound import BoundModel
from adcam.model.declaration.scope import with_derived
from adcam.model.state import State
from adcam.model.terms import Term, register_terms

if TYPE_CHECKING:
    from adcam.results.fit import Fit


@dataclass(frozen=True, eq=False)
class _Fixed:
    """All of a density that is no datum."""

    model: BoundModel
    free: np.ndarray
    fit: Callable[[], Fit] | None

    @cached_property
    def start(self) -> np.ndarray:
        if self.fit is None:
            return self.model.layout.gather("start")[self.free]
        # It may be asked for while JAX traces, which another thread does not inherit.
        with ThreadPoolExecutor(1) as thread:
            solution = thread.submit(self.fit).result().solution
        assert solution is not None
        return solution.vector[self.free]


class Density:
    """The joint log-density of a model's parameters and random effects, with their priors.

    `Model.bind` and `adcam.log_density` make one. Its methods take a vector of the free
    elements, on their unconstrained scale, and are plain JAX functions: `jax.jit`, `jax.grad`
    and `jax.vmap` take them. Fixed elements are left out. The density is itself a pytree,
    whose leaves are its `data`.

    Attributes:
        data: Every array that the pieces declared, by name, such as `natural_mortality`,
            `catch.observed` and `surveys.NAME.observed`. Each method takes some of them as a
            second argument, in their place. The cells that count stay the same.

    Examples:
        >>> density = Model(fishing="separable", survival=None).bind(stock)
        >>> given = {"natural_mortality": density.data["natural_mortality"]}
        >>> slopes = jax.jit(jax.grad(density.log_prob, (0, 1)))(density.start, given)
        >>> slopes[0].shape == density.start.shape, slopes[1]["natural_mortality"].shape
        (True, (36, 10))
    """

    def __init__(self, fixed: _Fixed, data: dict[str, Array]) -> None:
        self._fixed, self.data = fixed, data

    @property
    def start(self) -> np.ndarray:
        """A vector to start from. For `adcam.log_density` it is the fit, made when first needed."""
        return self._fixed.start

    @property
    def names(self) -> tuple[str, ...]:
        """Of the vector's elements."""
        every = self._fixed.model.layout.element_names
        return tuple(every[element] for element in self._fixed.free)

    @property
    def years(self) -> np.ndarray:
        """Of the `summaries` and the `state`."""
        return self._fixed.model.frame.years

    def _whole(self, vector: ByElement) -> Array:
        # JAX would broadcast a vector of one element.
        if jnp.shape(vector) != self._fixed.free.shape:
            raise ValueError(
                f"expected a vector of shape {self._fixed.free.shape}; found {jnp.shape(vector)}. "
                "Use jax.vmap for several."
            )
        start = self._fixed.model.layout.gather("start")
        return jnp.asarray(start).at[self._fixed.free].set(vector)

    def _arguments(self, vector: ByElement, data: Mapping[str, Array] | None) -> tuple[Array, Any]:
        model = self._fixed.model
        for name, values in (data or {}).items():
            if name not in self.data:
                raise InputError(f"there are no data {name!r}. There are: {', '.join(self.data)}.")
            if jnp.shape(values) != (shape := jnp.shape(self.data[name])):
                raise InputError(f"{name} needs the shape {shape}; found {jnp.shape(values)}.")
        given = {
            name: jnp.asarray(each, float) for name, each in {**self.data, **(data or {})}.items()
        }
        pieces = with_derived(given, model.declared.derived, model.structure.constants)
        return self._whole(vector), {"pieces": pieces, "prior": model.data["prior"]}

    def log_prob(self, vector: ByElement, data: Mapping[str, Array] | None = None) -> Scalar:
        """The log-density. Calling the density itself does the same."""
        return -self._fixed.model.structure.objective(*self._arguments(vector, data))

    __call__ = log_prob

    def terms(self, vector: ByElement, data: Mapping[str, Array] | None = None) -> dict[str, Array]:
        """The named parts that sum to the log-density."""
        return self._fixed.model.structure.log_terms(*self._arguments(vector, data))

    def values(self, vector: ByElement) -> dict[str, Array]:
        """Every parameter by name, on its own scale, fixed ones too."""
        return self._fixed.model.layout.values(self._whole(vector))

    def state(self, vector: ByElement, data: Mapping[str, Array] | None = None) -> State:
        """The population."""
        evaluated: tuple[State, dict[str, Term]]
        evaluated = self._fixed.model.structure.evaluate(*self._arguments(vector, data))
        return evaluated[0]

    def summaries(
        self, vector: ByElement, data: Mapping[str, Array] | None = None
    ) -> dict[str, Array]:
        """Recruitment, TSB, SSB, catch and Fbar by year, as in a fit's `series`."""
        model = self._fixed.model
        history = model.structure.history(*self._arguments(vector, data))
        fished = np.where(self.years <= model.stock.last_catch_year, 1.0, np.nan)
        return {
            name: history[name] * (fished if name in ("catch", "fbar") else 1) for name in SUMMARIES
        }

    def __repr__(self) -> str:
        stock = self._fixed.model.stock
        return f"The log-density of {stock.name}, in {len(self._fixed.free)} free elements"


@once
def _register() -> None:
    register_terms()
    jax.tree_util.register_pytree_node(
        Density,
        lambda each: ((each.data,), each._fixed),
        lambda fixed, parts: Density(fixed, *parts),
    )


def density_of(model: BoundModel, fit: Callable[[], Fit] | None = None) -> Density:
    """`fit` gives the start, if it is to be the estimates. The elements are then the fit's."""
    from adcam.assessment.compiled import CompiledModel

    _register()
    free = np.flatnonzero(~model.layout.gather("fixed"))
    # Without a prior, an element that no datum touches would leave the density improper.
    if fit is not None or not model.settings.uses_default_priors():
        free = np.flatnonzero(CompiledModel(model).target.free)
    pieces, derived = model.data["pieces"], model.declared.derived
    return Density(_Fixed(model, free, fit), {k: v for k, v in pieces.items() if k not in derived})
