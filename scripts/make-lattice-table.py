#!/usr/bin/python3
"""Writes lib/random/tables/lattice.ts: a generating vector for an extensible rank-1 lattice in base 2.

It is built component by component. Each is the best of some random odd numbers, by the sum over 2^4 to
2^20 points of the logarithm of the squared worst-case error, in the Sobolev space with weights 1 / j^2.
"""
from pathlib import Path

import numpy as np

LEVELS, COMPONENTS, CANDIDATES = 20, 128, 64
POINTS = 1 << LEVELS


def main() -> None:
    rng = np.random.default_rng(1)
    # The first 2^m points are those at multiples of 2^(LEVELS - m). The second half mirrors the first.
    steps = np.arange(POINTS // 2 + 1, dtype=np.uint32)
    product = np.ones(len(steps))

    def extended(component: int, weight: float) -> np.ndarray:
        x = (steps * np.uint32(component) & np.uint32(POINTS - 1)) / POINTS
        return product * (1 + weight * (x * (x - 1) + 1 / 6))

    def badness(values: np.ndarray) -> float:
        ends = values[0] + values[-1]
        means = [(2 * values[:: POINTS >> m].sum() - ends) / (1 << m) for m in range(4, LEVELS + 1)]
        return float(np.log(np.array(means) - 1).sum())

    vector: list[int] = []
    for j in range(1, COMPONENTS + 1):
        candidates = [1] if j == 1 else (2 * rng.integers(POINTS // 2, size=CANDIDATES) + 1).tolist()
        vector.append(min(candidates, key=lambda z: badness(extended(z, 1 / j**2))))
        product = extended(vector[-1], 1 / j**2)
    target = Path(__file__).parent.parent / "lib/random/tables/lattice.ts"
    target.write_text(f"// Written by scripts/make-lattice-table.py.\nexport const GENERATOR = {vector};\n")


if __name__ == "__main__":
    main()
