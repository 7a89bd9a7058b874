#!/usr/bin/python3
"""The peer of the Sobol' generator. It is run as peers.py is."""
from peers import Call, job, main


@job("sobol", "2^20 Sobol' points in 16 dimensions, linear scramble and digital shift: scipy.stats.qmc")
def _() -> Call:
    from scipy.stats import qmc
    return lambda: qmc.Sobol(16, scramble=True, seed=1).random_base2(20)


if __name__ == "__main__":
    main()
