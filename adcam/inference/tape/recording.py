"""From a JAX function of a vector and data to a graph of what it computes with those data."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from adcam.inference.compilation.programs import KEPT_IN_MEMORY, Identity
from adcam.inference.tape.graph import Graph, NotTapeableError, Operand, Unknowns, joined
from adcam.inference.tape.operations import RULES, WHOLE_FUNCTIONS, known
from adcam.lazy import Array, jax

MOST_OPERATIONS = 30_000
"""Loops are unrolled. Past this, compiling is quicker."""
_ONLY_FOR_THE_COMPILER = ("inverted",)
"""Functions whose derivative rule equals that of their body, and is only quicker to compile."""

_lock = threading.Lock()
_traces: OrderedDict[Any, tuple[Any, Any]] = OrderedDict()


def _trace(name: str, identity: Identity, function: Any, arguments: Any) -> tuple[Any, Any]:
    leaves, tree = jax.tree_util.tree_flatten(arguments)
    key = (name, identity, tree, tuple(map(np.shape, leaves)))
    with _lock:
        if key not in _traces:
            traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
            _traces[key] = (traced, jax.tree_util.tree_structure(shapes))
            if len(_traces) > KEPT_IN_MEMORY:
                _traces.popitem(last=False)
        _traces.move_to_end(key)
        return _traces[key]


def record(
    name: str, identity: Identity, function: Callable[[Array, Any], Any], size: int, data: Any
) -> tuple[Graph, Any]:
    """The graph of `function(vector, data)`, and its result with an `Operand` for each array.

    `function` must depend on nothing but its arguments, its `name` and its `identity`.

    Raises:
        NotTapeableError: If it needs compiling.
    """
    traced, tree = _trace(name, identity, function, (np.zeros(size), data))
    graph = Graph(size)
    operands: list[Any] = [graph.inputs, *map(np.asarray, jax.tree_util.tree_leaves(data))]
    with np.errstate(all="ignore"):
        return graph, tree.unflatten(_Interpreter(graph).run(traced, operands))


class _Interpreter:
    def __init__(self, graph: Graph) -> None:
        self.graph, self.operations = graph, 0

    def run(self, closed: Any, operands: Sequence[Operand]) -> list[Operand]:
        program = getattr(closed, "jaxpr", closed)
        constants = map(np.asarray, getattr(closed, "consts", ()))
        values: dict[Any, Any] = dict(zip(program.constvars, constants, strict=True))
        values |= zip(program.invars, operands, strict=True)

        def read(name: Any) -> Operand:
            return np.asarray(name.val, name.aval.dtype) if hasattr(name, "val") else values[name]

        self.operations += len(program.eqns)
        if self.operations > MOST_OPERATIONS:
            raise NotTapeableError("its loops are too long")
        for equation in program.eqns:
            results = self._apply(equation, [read(each) for each in equation.invars])
            results = results if equation.primitive.multiple_results else [results]
            for name, result in zip(equation.outvars, results, strict=True):
                values[name] = _checked(result, name.aval, equation.primitive.name)
        return [read(each) for each in program.outvars]

    def _apply(self, equation: Any, operands: list[Operand]) -> Any:
        name, settings = equation.primitive.name, equation.params
        try:
            if name in RULES:
                return RULES[name](self.graph, *operands, **settings)
            if name in ("jit", "pjit", "checkpoint", "remat2"):
                return self.run(settings["jaxpr"], operands)
            if name == "closed_call":
                return self.run(settings["call_jaxpr"], operands)
            if name == "custom_jvp_call":
                return self._with_own_derivative(settings["call_jaxpr"], operands)
            if name == "cond":
                return self.run(settings["branches"][int(known(operands[0]))], operands[1:])
            if name == "scan":
                return self._scan(operands, **settings)
        except (AttributeError, KeyError, TypeError) as error:
            raise NotTapeableError(f"this JAX spells {name} in another way") from error
        raise NotTapeableError(f"it uses {name}")

    def _with_own_derivative(self, body: Any, operands: list[Operand]) -> list[Operand]:
        if not any(isinstance(each, Unknowns) for each in operands):
            return self.run(body, operands)
        name, _, place = getattr(body, "jaxpr", body).debug_info.func_src_info.partition(" at ")
        from_jax = Path(place).is_relative_to(Path(jax.version.__file__).parent)
        from_here = Path(place).is_relative_to(Path(__file__).parents[2])
        if name in WHOLE_FUNCTIONS and (from_jax or from_here):
            return [WHOLE_FUNCTIONS[name](self.graph, *operands)]
        if not (from_jax or (from_here and name in _ONLY_FOR_THE_COMPILER)):
            raise NotTapeableError(f"{name} has a derivative rule of its own")
        return self.run(body, operands)

    def _scan(
        self, operands: list[Operand], *, jaxpr: Any, length: int, reverse: bool, **settings: Any
    ) -> list[Operand]:
        fixed, carried = _scan_counts(settings)
        constants, carry = operands[:fixed], operands[fixed : fixed + carried]
        order, rows = -1 if reverse else 1, []
        for step in range(length)[::order]:
            taken = [_plain(each[step]) for each in operands[fixed + carried :]]
            results = self.run(jaxpr, [*constants, *carry, *taken])
            carry = results[:carried]
            rows.append(results[carried:])
        if not rows:
            raise NotTapeableError("it has an empty loop")
        stacked = (
            joined(lambda *x: np.stack(x), *each) for each in zip(*rows[::order], strict=True)
        )
        return [*carry, *stacked]


def _scan_counts(settings: dict[str, Any]) -> tuple[int, int]:
    """How many operands are constants, and how many are carried."""
    if "num_consts" in settings:
        return settings["num_consts"], settings["num_carry"]
    constants, carried, _ = settings["ft_in"].unpack()
    return len(constants), len(carried)


def _plain(value: Any) -> Operand:
    if not isinstance(value, Unknowns):
        return np.asarray(value)
    return value if isinstance(value.slot, np.ndarray) else value.arranged(np.asarray)


def _checked(result: Any, expected: Any, name: str) -> Operand:
    if result.shape != expected.shape:
        raise NotTapeableError(f"{name} gave the wrong shape")
    if isinstance(result, Unknowns):
        if result.slot.any():
            return _plain(result)
        result = result.offset
    return np.asarray(result, expected.dtype)
