"""Seeded random numbers that all cells share.

A cell's result then depends on its own data and the seed, and never on its position, the chunks
or the scheduler.
"""

from dataclasses import dataclass, replace

import numpy as np

from xlowflow.kernels.arrays import Array


@dataclass(frozen=True)
class Draws:
    size: int
    seed: int
    stream: tuple[int, ...] = ()

    def uniforms(self, n: int) -> Array:
        """Over (draw, n), inside (0, 1). A larger n only adds columns."""
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=self.stream))
        return np.maximum(rng.random((n, self.size)).T, 1e-16, order="C")

    def independent(self, number: int = 0) -> "Draws":
        return replace(self, stream=(*self.stream, number))
