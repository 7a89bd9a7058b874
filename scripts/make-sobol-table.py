#!/usr/bin/python3
"""Writes lib/random/tables/joe-kuo.ts from SciPy's copy of the table new-joe-kuo-6.21201."""
import base64
from pathlib import Path

import numpy as np
import scipy.stats

GAP_BITS = 8
HEADER = """\
/*! Sobol' direction numbers: Copyright (c) 2008, Frances Y. Kuo and Stephen Joe. See NOTICES.md. */
// Written by scripts/make-sobol-table.py; lib/random/directions.ts reads it.
// For each coordinate after the first, lowest bit first: half the step from the polynomial before, in
// 8 bits, then each starting number m_k less its last bit, which is always 1, in k - 1 bits.
"""


def bits_of(value: int, width: int) -> list[int]:
    assert 0 <= value < 1 << width
    return [value >> bit & 1 for bit in range(width)]


def main() -> None:
    table = np.load(Path(scipy.stats.__file__).parent / "_sobol_direction_numbers.npz")
    polynomials, starts = table["poly"].tolist(), table["vinit"].tolist()
    bits: list[int] = []
    for before, polynomial, start in zip(polynomials, polynomials[1:], starts[1:]):
        bits += bits_of((polynomial - before) // 2, GAP_BITS)
        for k in range(polynomial.bit_length() - 1):
            bits += bits_of(start[k] >> 1, k)
    text = base64.b64encode(np.packbits(bits, bitorder="little").tobytes()).decode()
    target = Path(__file__).parent.parent / "lib/random/tables/joe-kuo.ts"
    # The cast keeps the text out of the type declarations.
    target.write_text(f"{HEADER}export const JOE_KUO =\n  '{text}' as string;\n")


if __name__ == "__main__":
    main()
