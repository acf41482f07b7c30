"""JAX's primitive operations, on data and on unknowns."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from adcam.inference.tape import functions
from adcam.inference.tape.graph import (
    Graph,
    NotTapeableError,
    Operand,
    Unknowns,
    as_unknowns,
    joined,
    scaled,
)

Rule = Callable[..., Any]
"""Takes the graph, the operands, and the operation's parameters by name."""

ONE = np.array(1.0)


def known(value: Operand) -> np.ndarray:
    if isinstance(value, Unknowns):
        raise NotTapeableError("an index or a branch depends on the parameters")
    return value


def _moving(move: Callable[..., Any]) -> Rule:
    return lambda _, *operands, **settings: joined(partial(move, **settings), *operands)


def _broadcast(x: np.ndarray, *, shape: Any, broadcast_dimensions: Any, **_: Any) -> np.ndarray:
    sizes = dict(zip(broadcast_dimensions, x.shape, strict=True))
    whole = np.empty(shape, x.dtype)
    whole[...] = x.reshape([sizes.get(axis, 1) for axis in range(len(shape))])
    return whole


def _slice(x: np.ndarray, *, start_indices: Any, limit_indices: Any, strides: Any) -> np.ndarray:
    return x[tuple(map(slice, start_indices, limit_indices, strides or (1,) * x.ndim))]


def _pad(x: np.ndarray, filler: np.ndarray, *, padding_config: Any) -> np.ndarray:
    shape, inside, kept = [], [], []
    for size, (low, high, between) in zip(x.shape, padding_config, strict=True):
        span, before = max(size + (size - 1) * between, 0), max(low, 0)
        shape.append(before + span + max(high, 0))
        inside.append(slice(before, before + span, between + 1))
        kept.append(slice(before - low, before + span + high))
    whole = np.full(shape, filler, x.dtype)
    whole[tuple(inside)] = x
    return whole[tuple(kept)]


def _along(x: Any, axis: int, index: int | slice) -> Operand:
    return x[(*(slice(None),) * axis, index)]


def _split(_: Graph, x: Operand, *, sizes: Any, axis: int) -> list[Operand]:
    return [_along(x, axis, slice(*span)) for span in pairwise(accumulate(sizes, initial=0))]


def _window(shape: Sequence[int], starts: Sequence[Operand], sizes: Sequence[int]) -> Any:
    firsts = [
        min(max(int(known(start)), 0), length - size)
        for start, length, size in zip(starts, shape, sizes, strict=True)
    ]
    return tuple(slice(first, first + size) for first, size in zip(firsts, sizes, strict=True))


def _written(x: Operand, place: Any, update: Operand) -> Operand:
    def write(whole: np.ndarray, part: np.ndarray) -> np.ndarray:
        whole = whole.copy()
        whole[place] = part
        return whole

    return joined(write, x, update)


def _indexed(
    shape: Sequence[int], indices: Operand, sizes: Sequence[int], numbers: Sequence[Any]
) -> np.ndarray:
    """The flat places that a gather reads or a scatter writes. XLA's manual has the rules."""
    window_axes, dropped, index_map, *batching = numbers
    starts = known(indices).astype(int)
    room = [shape[axis] - sizes[axis] for axis in index_map]
    if any(batching) or (starts < 0).any() or (starts > room).any():
        raise NotTapeableError("an index is batched or out of range")
    steps = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    kept = [axis for axis in range(len(shape)) if axis not in dropped]
    grids = np.ix_(*(np.arange(sizes[axis]) * steps[axis] for axis in kept))
    places = np.add.outer(starts @ np.array([steps[axis] for axis in index_map], int), sum(grids))
    return np.moveaxis(places, range(starts.ndim - 1, np.ndim(places)), window_axes)


def _gather(
    _: Graph, x: Operand, indices: Operand, *, dimension_numbers: Any, slice_sizes: Any, **__: Any
) -> Operand:
    places = _indexed(x.shape, indices, slice_sizes, dimension_numbers)
    return joined(lambda part: part.ravel()[places], x)


def _scattered(x: Operand, indices: Operand, update: Operand, numbers: Any) -> np.ndarray:
    lengths = iter(update.shape[axis] for axis in numbers[0])
    sizes = [1 if axis in numbers[1] else next(lengths) for axis in range(len(x.shape))]
    return _indexed(x.shape, indices, sizes, numbers).ravel()


def _scatter(
    _: Graph, x: Operand, indices: Operand, update: Operand, *, dimension_numbers: Any, **__: Any
) -> Operand:
    places = _scattered(x, indices, update, dimension_numbers)
    return _written(x, np.unravel_index(places, x.shape), joined(np.ravel, update))


def _scatter_add(
    graph: Graph, x: Operand, indices: Operand, update: Operand, *, dimension_numbers: Any, **_: Any
) -> Operand:
    places, flat = _scattered(x, indices, update, dimension_numbers), joined(np.ravel, update)
    left = np.arange(len(places))
    while len(left):
        firsts = np.unique(places[left], return_index=True)[1]
        cells = np.unravel_index(places[left[firsts]], x.shape)
        x = _written(x, cells, graph.add(x[cells], flat[left[firsts]]))
        left = np.delete(left, firsts)
    return x


def _axes_last(x: Operand, axes: Sequence[int]) -> Operand:
    """These axes as one, at the end."""
    others = [axis for axis in range(len(x.shape)) if axis not in axes]
    shape = [*(x.shape[axis] for axis in others), math.prod(x.shape[axis] for axis in axes)]
    return joined(lambda part: part.transpose(*others, *axes).reshape(shape), x)


def _reduction(of_data: Any, pair: Rule) -> Rule:
    def rule(graph: Graph, x: Operand, *, axes: Any, **_: Any) -> Operand:
        if not isinstance(x, Unknowns):
            return of_data(x, axis=tuple(axes))
        rows = _axes_last(x, axes)
        return reduce(partial(pair, graph), (rows[..., i] for i in range(rows.shape[-1])))

    return rule


def _cumulative(pair: Rule) -> Rule:
    def rule(graph: Graph, x: Operand, *, axis: int, reverse: bool) -> Operand:
        order, totals = -1 if reverse else 1, list[Operand]()
        for place in range(x.shape[axis])[::order]:
            cells = _along(x, axis, place)
            totals.append(pair(graph, totals[-1], cells) if totals else cells)
        return joined(lambda *parts: np.stack(parts, axis), *totals[::order]) if totals else x

    return rule


def _dot(graph: Graph, a: Operand, b: Operand, *, dimension_numbers: Any, **_: Any) -> Operand:
    (a_summed, b_summed), (a_batch, b_batch) = dimension_numbers

    def table(x: Operand, batch: Sequence[int], summed: Sequence[int]) -> tuple[Any, list[int]]:
        free = [axis for axis in range(len(x.shape)) if axis not in (*batch, *summed)]
        shape = [math.prod(x.shape[axis] for axis in each) for each in (batch, free, summed)]
        moved = joined(lambda part: part.transpose(*batch, *free, *summed).reshape(shape), x)
        return moved, [x.shape[axis] for axis in free]

    (left, rows), (right, columns) = table(a, a_batch, a_summed), table(b, b_batch, b_summed)
    if isinstance(left, Unknowns) and isinstance(right, Unknowns):
        result = graph.summed(graph.multiply(left[:, :, None], right[:, None]))
    elif isinstance(left, Unknowns):
        result = _times_data(graph, left, right)
    elif isinstance(right, Unknowns):
        result = joined(lambda part: part.swapaxes(1, 2), _times_data(graph, right, left))
    else:
        result = left @ right.swapaxes(1, 2)
    shape = [*(a.shape[axis] for axis in a_batch), *rows, *columns]
    return joined(lambda part: part.reshape(shape), result)


def _times_data(graph: Graph, x: Unknowns, data: np.ndarray) -> Operand:
    """Both are batch by row by the summed axis. Most such data are nearly all zeros."""
    width = (data != 0).sum(axis=-1).max(initial=0)
    used = np.argsort(data == 0, axis=-1, kind="stable")[..., :width]
    picked = x.arranged(lambda part: np.take_along_axis(part[:, :, None], used[:, None], -1))
    return graph.summed(scaled(picked, np.take_along_axis(data, used, -1)[:, None]))


def _binary(of_data: Any, of_unknowns: Rule) -> Rule:
    def rule(graph: Graph, a: Operand, b: Operand, **_: Any) -> Operand:
        if isinstance(a, Unknowns) or isinstance(b, Unknowns):
            return of_unknowns(graph, a, b)
        return of_data(a, b)

    return rule


def _comparison(test: functions.Function) -> Rule:
    return lambda graph, a, b: graph.apply(test, graph.subtract(as_unknowns(a), as_unknowns(b)))


_above, _at_least = _comparison(functions.IS_POSITIVE), _comparison(functions.IS_NOT_NEGATIVE)
_equal = _comparison(functions.IS_ZERO)
_max = _binary(np.maximum, lambda graph, a, b: graph.select(_at_least(graph, a, b), a, b))
_min = _binary(np.minimum, lambda graph, a, b: graph.select(_above(graph, a, b), b, a))
_and = _binary(operator.and_, Graph.multiply)
_or = _binary(operator.or_, lambda g, a, b: g.subtract(g.add(a, b), g.multiply(a, b)))


def _divide_data(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a / b if a.dtype.kind == "f" else (a - np.fmod(a, b)) // b


def _power(graph: Graph, base: Operand, exponent: Operand) -> Operand:
    if not isinstance(exponent, Unknowns) and len(values := np.unique(exponent)) == 1:
        shape = np.broadcast_shapes(base.shape, exponent.shape)
        return graph.apply(functions.power(float(values[0])), as_unknowns(base, shape))
    # A base of 0 would give infinite logs, and so no derivatives.
    is_zero = graph.apply(functions.IS_ZERO, base)
    logs = graph.apply(functions.LOG, graph.select(is_zero, ONE, base))
    at_zero = graph.apply(functions.IS_ZERO, exponent)
    return graph.select(
        is_zero, at_zero, graph.apply(functions.EXP, graph.multiply(logs, exponent))
    )


def _absolute(graph: Graph, x: Operand) -> Operand:
    if not isinstance(x, Unknowns):
        return np.abs(x)
    return graph.select(graph.apply(functions.IS_NOT_NEGATIVE, x), x, scaled(x, -1))


def _select(graph: Graph, which: Operand, *cases: Operand) -> Operand:
    if len(cases) == 2:
        return graph.select(which, cases[1], cases[0])
    return joined(lambda *parts: np.choose(known(which), parts), *cases)


def _convert(graph: Graph, x: Operand, *, new_dtype: Any, **_: Any) -> Operand:
    if not isinstance(x, Unknowns):
        return x.astype(new_dtype)
    if new_dtype == np.float32:
        raise NotTapeableError("it computes in single precision")
    if np.dtype(new_dtype).kind == "b":
        return graph.subtract(ONE, graph.apply(functions.IS_ZERO, x))
    return x if np.dtype(new_dtype).kind == "f" else graph.apply(_TRUNCATED, x)


_TRUNCATED = functions.Function(np.trunc)


def _function(function: functions.Function) -> Rule:
    return lambda graph, x, **_: graph.apply(function, x)


def _iota(_: Graph, *, dtype: Any, shape: Any, dimension: int, **__: Any) -> np.ndarray:
    counts = np.arange(shape[dimension], dtype=dtype)
    return _broadcast(counts, shape=shape, broadcast_dimensions=(dimension,))


RULES: dict[str, Rule] = {name: _function(each) for name, each in functions.BY_PRIMITIVE.items()}
RULES |= {
    "add": _binary(operator.add, Graph.add),
    "add_any": _binary(operator.add, Graph.add),
    "sub": _binary(operator.sub, Graph.subtract),
    "mul": _binary(operator.mul, Graph.multiply),
    "div": _binary(_divide_data, lambda g, a, b: g.multiply(a, g.apply(functions.power(-1), b))),
    "rem": lambda _, a, b: np.fmod(known(a), known(b)),
    "pow": _binary(operator.pow, _power),
    "integer_pow": lambda graph, x, y: graph.apply(functions.power(y), x) if y != 1 else x,
    "neg": lambda _, x: scaled(x, -1) if isinstance(x, Unknowns) else -x,
    "abs": _absolute,
    "max": _max,
    "min": _min,
    "clamp": lambda graph, low, x, high: _min(graph, _max(graph, x, low), high),
    "gt": _binary(operator.gt, _above),
    "ge": _binary(operator.ge, _at_least),
    "lt": _binary(operator.lt, lambda graph, a, b: _above(graph, b, a)),
    "le": _binary(operator.le, lambda graph, a, b: _at_least(graph, b, a)),
    "eq": _binary(operator.eq, _equal),
    "ne": _binary(operator.ne, lambda graph, a, b: graph.subtract(ONE, _equal(graph, a, b))),
    "and": _and,
    "or": _or,
    "not": lambda graph, x: graph.subtract(ONE, x) if isinstance(x, Unknowns) else ~x,
    "select_n": _select,
    "convert_element_type": _convert,
    "copy": lambda _, x: x,
    "device_put": lambda _, *operands, **__: list(operands),
    "empty": lambda _, *, shape, dtype, **__: np.zeros(shape, dtype),
    "iota": _iota,
    "broadcast_in_dim": _moving(_broadcast),
    "reshape": _moving(
        lambda x, new_sizes, dimensions, **_: x.transpose(dimensions or range(x.ndim)).reshape(
            new_sizes
        )
    ),
    "squeeze": _moving(lambda x, dimensions: np.squeeze(x, tuple(dimensions))),
    "transpose": _moving(lambda x, permutation: x.transpose(permutation)),
    "rev": _moving(lambda x, dimensions: np.flip(x, tuple(dimensions))),
    "slice": _moving(_slice),
    "pad": _moving(_pad),
    "concatenate": _moving(lambda *parts, dimension: np.concatenate(parts, dimension)),
    "stack": _moving(lambda *parts, axis: np.stack(parts, axis)),
    "tile": _moving(lambda x, reps: np.tile(x, reps)),
    "split": _split,
    "unstack": lambda _, x, axis: [_along(x, axis, i) for i in range(x.shape[axis])],
    "dynamic_slice": lambda _, x, *starts, slice_sizes: x[_window(x.shape, starts, slice_sizes)],
    "dynamic_update_slice": lambda _, x, update, *starts: _written(
        x, _window(x.shape, starts, update.shape), update
    ),
    "gather": _gather,
    "scatter": _scatter,
    "scatter-add": _scatter_add,
    "dot_general": _dot,
    "reduce_sum": lambda graph, x, axes, **_: graph.summed(_axes_last(x, axes)),
    "reduce_prod": _reduction(np.prod, Graph.multiply),
    "reduce_max": _reduction(np.max, _max),
    "reduce_min": _reduction(np.min, _min),
    "reduce_and": _reduction(np.all, _and),
    "reduce_or": _reduction(np.any, _or),
    "argmax": lambda _, x, axes, **__: np.argmax(known(x), axes[0]),
    "argmin": lambda _, x, axes, **__: np.argmin(known(x), axes[0]),
    "cumsum": _cumulative(Graph.add),
    "cumprod": _cumulative(Graph.multiply),
}

WHOLE_FUNCTIONS: dict[str, Rule] = {
    "logaddexp": _binary(
        np.logaddexp,
        lambda g, a, b: g.add(b, g.apply(functions.SOFTPLUS, g.subtract(a, b))),
    ),
    "mean_decay": _function(functions.MEAN_DECAY),
}
"""Functions with a derivative rule of their own, by name."""
