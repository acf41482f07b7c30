"""A tape against JAX's own derivatives, and against differences of them."""

import numpy as np
import pytest
from scipy import integrate

from adcam.inference.compilation.programs import Identity
from adcam.inference.laplace.sparsity import ProbedSparsity, TapedSparsity, find_pattern
from adcam.inference.laplace.taped import TapedDerivatives
from adcam.inference.tape import functions, sparse_hessian
from adcam.inference.tape.graph import NotTapeableError
from adcam.inference.tape.recording import record
from adcam.inference.tape.tape import Tape
from adcam.lazy import jax, jnp
from adcam.model.equations import mean_survival
from adcam.model.matrices import inverses
from tests.inference.targets import target_of

SIZE = 12
DATA = np.random.default_rng(0).uniform(0.5, 2, (3, 4)) * (np.arange(4) != 1)


def moving(x, data):
    table, picks = x.reshape(3, 4), (3 * data[0]).astype(int) % 3
    return [
        jnp.pad(table, ((1, 0), (0, 2)), constant_values=x[5]).T[::-2],
        jax.lax.pad(table, 2.0, [(-1, 1, 1), (1, -2, 0)]),
        table[picks, 1:3],
        table[picks, np.array([3, 0, 2, 2])],
        table[:, picks[:2]],
        jax.lax.dynamic_slice(table, (picks[0], 3), (2, 2)),
        jax.lax.dynamic_update_slice(data, table[:2, :2], (picks[0], 1)),
        table.at[1, np.array([0, 3])].set(x[:2]),
        table.at[picks].add(jnp.tile(x[:4], (4, 1))),
        jnp.stack(jnp.split(x, [4, 8]), axis=1),
        jnp.roll(table, 1, axis=1) + jnp.arange(4) // 3,
        jnp.tril(table),
    ]


def linear(x, data):
    table = x.reshape(3, 4)
    return [
        table @ data.T,
        data.T @ table,
        jnp.einsum("ij,ik->ijk", table, table[:, :2] * data[:, :2]),
        jnp.einsum("ij,ij->j", table + 1, data),
        jnp.cumsum(table, axis=1) - table.sum(axis=0) + table.mean(),
        jax.lax.cumprod(table, axis=0, reverse=True) * table.prod(axis=1, keepdims=True),
        (table - table) / (x[0] + 2 * x[0]),
    ]


def curved(x, data):
    table, special = x.reshape(3, 4), jax.scipy.special
    return [
        *(f(table) for f in (jnp.exp, jnp.expm1, jnp.log, jnp.log1p, jnp.sqrt, jnp.tanh, jnp.sin)),
        *(f(table) for f in (jax.lax.rsqrt, jax.nn.sigmoid, special.gammaln, special.erf, jnp.cos)),
        (table - 1) ** 3 + table**-2 + table**1.5 + table**data + data**table + table ** x[0],
        jnp.logaddexp(table, x[3]) + jax.nn.log_sigmoid(table) + mean_survival(table * data),
        special.logsumexp(table, axis=1),
    ]


def branching(x, data):
    table = x.reshape(3, 4)
    safe = jnp.where(table > 1, table - 1, 1.0)
    return [
        jnp.where((table > 1) & (data > 0) | ~(x[0] < table), jnp.log(safe), table * table),
        jnp.abs(table - 1) ** 3 + jnp.clip(table, 0.8, x[2] + 1) + jnp.minimum(table, data),
        table.max(axis=1) * table.min() * jnp.any(table > 1.5, axis=1),
        jax.lax.cond(data[0, 0] > 0, jnp.exp, jnp.cos, table) * jnp.floor(3 * table),
    ]


def looping(x, data):
    def step(carried, row):
        carried = carried * jnp.exp(-row[0] * row[1]) + x[0]
        return carried, jnp.log(carried).sum()

    last, rows = jax.lax.scan(step, x[:4], (x.reshape(3, 4), data), reverse=True)
    return [last, rows, jax.lax.fori_loop(0, 3, lambda i, y: jnp.sin(y) + i * x[i], x)]


def inverting(x, data):
    table = x.reshape(3, 4)
    return inverses(jnp.stack([jnp.eye(3) + table @ table.T, jnp.diag(x[:3]) + data @ data.T]))


def taped(function, size=SIZE, data=DATA):
    return Tape(*record("test", Identity("", (function,)), function, size, data))


def difference(function, x, direction, step=1e-3):
    points = [function(x + k * step * direction) for k in (-2, -1, 1, 2)]
    return np.tensordot([1, -8, 8, -1], points, 1) / (12 * step)


@pytest.mark.parametrize("parts", [moving, linear, curved, branching, looping, inverting])
def test_values_and_three_derivatives(parts):
    def flat(x, data):
        return jnp.concatenate([part.ravel() for part in parts(x, data)])

    def objective(x, data):
        return jnp.sin(flat(x, data) / 5).sum()

    generator, tape = np.random.default_rng(1), taped(flat)
    vectors, (left, right) = (
        generator.uniform(0.4, 1.7, (4, SIZE)),
        generator.normal(size=(2, 2, SIZE)),
    )
    by_jax = jax.jit(lambda x, v: jax.jvp(lambda at: flat(at, DATA), (x,), (v,)))
    derivatives = TapedDerivatives.of(target_of(objective, DATA, vectors[0]))
    for x, found in zip(vectors, tape(vectors), strict=True):
        values, jacobian = by_jax(x, x)[0], np.array([by_jax(x, v)[1] for v in np.eye(SIZE)]).T
        np.testing.assert_allclose(found, values, rtol=1e-12, atol=1e-13)
        np.testing.assert_allclose(tape.along(x, left), left @ jacobian.T, atol=1e-11)
        np.testing.assert_allclose(
            tape.pulled_back(x, np.eye(len(values)))[1], jacobian, atol=1e-11
        )
        value, gradient = derivatives.value_and_gradient(x)
        assert value == pytest.approx(np.sin(values / 5).sum(), rel=1e-12)
        np.testing.assert_allclose(gradient, np.cos(values / 5) @ jacobian / 5, atol=1e-11)
    second = difference(lambda at: derivatives.value_and_gradient(at)[1], x, left[0], 1e-4)
    np.testing.assert_allclose(derivatives.hessian_times(x, left)[0], second, rtol=1e-6, atol=1e-8)
    third = difference(lambda at: (derivatives.hessian_times(at, left) * right).sum(), x, x, 1e-4)
    assert derivatives.trace_gradient(x, left, right) @ x == pytest.approx(third, rel=1e-6)


@pytest.mark.parametrize("x", [-3.0, -0.019, 0.0, 1e-7, 0.021, 0.6, 40.0])
def test_the_mean_decay_and_its_derivatives_are_the_integrals(x):
    at = np.array([x])
    with np.errstate(all="ignore"):
        value = functions.MEAN_DECAY.value(at)
        found = [value, *(slope(at, value) for slope in functions.MEAN_DECAY.derivatives)]
    exact = [integrate.quad(lambda t, k=k: (-t) ** k * np.exp(-x * t), 0, 1)[0] for k in range(4)]
    np.testing.assert_allclose(np.ravel(found), exact, rtol=1e-9)


def test_a_stopped_gradient_keeps_its_value():
    tape, x = taped(lambda x, _: x * jax.lax.stop_gradient(x), 2), np.array([2.0, 3.0])
    assert tape(x).tolist() == [4, 9]
    assert tape.along(x, np.ones((1, 2))).tolist() == [[2, 3]]


def test_an_output_without_a_slope_spoils_no_other_and_raises_no_warning():
    tape = taped(lambda x, _: jnp.sqrt(x), 2)
    found = tape.along(np.array([0.0, 4.0]), np.array([[0.0, 1.0]]))
    np.testing.assert_array_equal(found, [[np.nan, 0.25]])


def cohorts(x, data):
    """Each term has its two neighbours, and a few have all earlier elements."""
    effects = x[2:]
    total = jnp.cumsum(jnp.exp(effects))[::7]
    steps = (effects[1:] - jnp.tanh(x[0]) * effects[:-1]) * jnp.exp(-x[1])
    return (
        (steps**2).sum() + (jnp.log(total) * jnp.sin(total / 9)).sum() + (data * effects**4).sum()
    )


def test_the_sparse_hessian_is_the_probed_one(monkeypatch):
    generator = np.random.default_rng(2)
    x, elements = generator.uniform(0.2, 0.8, 52), np.arange(2, 52)
    derivatives = TapedDerivatives.of(target_of(cohorts, generator.uniform(2, 3, 50), x))
    sparse = find_pattern(derivatives, [x], elements, np.arange(52))
    monkeypatch.setattr(sparse_hessian, "MOST_ENTRIES", 10)
    probed = find_pattern(derivatives, [x], elements, np.arange(52))
    assert (type(sparse), type(probed)) == (TapedSparsity, ProbedSparsity)
    assert sparse._hessian._blocks
    whole = np.zeros((50, 50))
    whole[sparse.rows, sparse.columns] = entries = sparse.entries(derivatives, x)
    exact = derivatives.hessian_rows(x, elements)[:, elements]
    np.testing.assert_allclose(whole, np.tril(exact), atol=1e-12)
    factor = sparse.factor(entries)
    assert not factor.damped
    found, expected = (
        each.log_determinant_gradient(derivatives, x, factor) for each in (sparse, probed)
    )
    np.testing.assert_allclose(found, expected, atol=1e-11)


@jax.custom_jvp
def logaddexp(x):
    """A user's rule, under a name that a tape knows."""
    return x


logaddexp.defjvp(lambda at, change: (at[0], 2 * change[0]))


@pytest.mark.parametrize(
    "function",
    [
        lambda x, _: logaddexp(x),
        lambda x, _: x[jnp.argmax(x)],
        lambda x, _: jnp.sort(x),
        lambda x, _: jnp.linalg.cholesky(jnp.diag(x)),
        lambda x, _: jax.lax.while_loop(lambda y: y[0] < 9, jnp.exp, x),
        lambda x, data: x[(20 * data[0]).astype(int)],
        lambda x, _: x.astype(np.float32),
    ],
)
def test_what_a_tape_cannot_do_is_left_to_the_compiler(function):
    with pytest.raises(NotTapeableError):
        taped(function)
