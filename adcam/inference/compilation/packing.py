"""Many small arrays as one, because a compiled call pays for each array that it takes or gives."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from adcam.lazy import Array, jax, namespace, once


@dataclass(frozen=True)
class Packed:
    """A tree of float arrays, end to end. Leading axes of `flat` are kept by `unpack`."""

    flat: Array
    tree: Any
    shapes: tuple[tuple[int, ...], ...]

    def unpack(self) -> Any:
        leaves, start = [], 0
        for shape in self.shapes:
            end = start + math.prod(shape)
            leaves.append(self.flat[..., start:end].reshape(self.flat.shape[:-1] + shape))
            start = end
        return self.tree.unflatten(leaves)

    def on_host(self) -> Any:
        """Unpacked, as NumPy arrays."""
        return Packed(np.asarray(self.flat), self.tree, self.shapes).unpack()


@once
def _register() -> None:
    jax.tree_util.register_dataclass(Packed, ["flat"], ["tree", "shapes"])


def pack(arrays: Any) -> Packed:
    _register()
    leaves, tree = jax.tree_util.tree_flatten(arrays)
    xp = namespace(*leaves)
    flat = xp.concatenate([xp.ravel(xp.asarray(leaf, dtype=float)) for leaf in leaves])
    return Packed(flat, tree, tuple(np.shape(leaf) for leaf in leaves))
