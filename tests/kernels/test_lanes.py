"""The vector types, compiled, against their own Python definitions."""

import os
import subprocess
import sys

import numba
import numpy as np

from sv_models.kernels.lanes import load, load_complex, load_wide, pair, store, total, transpose, turned


def everything(source, out):
    a, b, z = load_wide(source, 1), load_wide(source, 20), load_complex(source, 40)
    store(out, 0, (z * z - pair(a, b)) / (2.0 - z) + a * (1 + 2j) - 3 / z + turned(z) / b)
    store(out, 32, 1 - load(source, 3) * load(source, 5) / 4)
    transpose(source, 2, 11, out, 48, 9)
    return total(z)


def test_compiled_lanes_mean_what_their_python_bodies_say():
    source, (plain, compiled) = np.random.default_rng(0).normal(size=100), np.zeros((2, 128))
    np.testing.assert_allclose(numba.njit(everything)(source, compiled), everything(source, plain))
    np.testing.assert_allclose(compiled, plain, rtol=1e-12)


def test_both_engines_run_with_the_compiler_off():
    script = """
from sv_models import Chain, Heston
from sv_models.engines import Analytic, FiniteDifference, Fourier
chain, model = Chain(time_to_expiry=0.5, strike=100, forward=100), Heston()
engines = Analytic(), Fourier(), FiniteDifference(ns=40, nv=20, nt=10)
print(*(engine.pricer(model, chain, 0).prices(model)[0] for engine in engines))
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    run = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True)
    exact, *others = map(float, run.stdout.split())
    np.testing.assert_allclose(others, exact, rtol=2e-3)
