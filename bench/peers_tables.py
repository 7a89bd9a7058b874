#!/usr/bin/python3
"""Times pandas on the files of bench/jobs/tables.ts. It is called like peers.py."""
import tempfile

from peers import Call, job, main, normal

import pandas as pd


def read_csv(number_format: str) -> Call:
    file = tempfile.NamedTemporaryFile("w", suffix=".csv")
    file.write(",".join(f"x{j}" for j in range(8)) + "\n")
    line = ",".join([number_format] * 8) + "\n"
    for _ in range(100):
        file.writelines(line % tuple(row) for row in normal(10_000, 8).tolist())
    file.flush()
    return lambda: pd.read_csv(file.name)


@job("read-csv", "pandas.read_csv, 1,000,000 x 8 numbers with all their digits")
def read_all_digits() -> Call:
    return read_csv("%r")


@job("read-csv-short", "pandas.read_csv, 1,000,000 x 8 numbers with six decimals")
def read_six_decimals() -> Call:
    return read_csv("%.6f")


if __name__ == "__main__":
    main()
