"""Inverses of small positive definite matrices. Stored programs cannot call LAPACK."""

from __future__ import annotations

from functools import cache
from typing import Any

from adcam.lazy import Array, jax, jnp


def swept_inverse(matrix: Array) -> tuple[Array, Array]:
    """And the log determinant, by sweeping."""

    def sweep(swept: Array, unit: Array) -> tuple[Array, Array]:
        # Row and column are kept apart, or rounding would grow from one year to the next.
        column, row = swept @ unit, unit @ swept
        pivot, others = row @ unit, 1 - unit
        # The pivot's row and column are replaced, not subtracted from, which would lose digits.
        swept = swept * jnp.outer(others, others)
        return swept - jnp.outer(column * others - unit, row * others - unit) / pivot, pivot

    swept, pivots = jax.lax.scan(sweep, matrix, jnp.eye(len(matrix)))
    return -swept, jnp.log(pivots).sum()


@cache
def _differentiable() -> Any:
    @jax.custom_jvp
    def inverted(matrices: Array) -> Any:
        return jax.vmap(swept_inverse)(matrices)

    @inverted.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> Any:
        (inverse, log_size), (change,) = inverted(*primals), tangents
        moved = -inverse @ change @ inverse, (inverse.mT * change).sum(axis=(1, 2))
        return (inverse, log_size), moved

    return inverted


def inverses(matrices: Array) -> tuple[Array, Array]:
    """Of a stack, with their log determinants.

    Derivatives of any order are products of the inverses, and so compile far sooner than those
    of an elimination.
    """
    return _differentiable()(matrices)  # type: ignore[no-any-return]
