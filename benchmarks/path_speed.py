"""Heston paths beside QuantLib's generator, at equal bias: `python benchmarks/path_speed.py`.

No affordable sample shows so small a bias, so each side's is found by quadrature over its own step: the worst error in
the transform of the last spot, in standard errors of 400,000 paths. QuantLib takes the steps that match ours. Its time
leaves out reading the paths, and ours is that of the whole `simulate` call.
"""

import os
from functools import partial

import numpy as np
import QuantLib as ql
from path_prices import HESTON, MODELS, PATHS
from peer import flat, timed
from scipy.interpolate import CubicSpline

from sv_models import Heston, simulate
from sv_models.engines.monte_carlo.bias import Bias
from sv_models.engines.monte_carlo.tables import Tables

USUAL = Heston(v0=0.04, v_bar=0.04, kappa=2, xi=0.5, rho=-0.7)
CASES = [
    ("Feller 0.64, at one year", USUAL, 1),
    ("Feller 0.1, at one year", MODELS["feller_0.1"], 1),
    ("Chain A's fit, at one year", HESTON, 1),
    ("Feller 0.64, daily", USUAL, 252),
]


def process(m: Heston) -> ql.HestonProcess:
    """With its best scheme, Andersen's quadratic-exponential with the martingale correction."""
    market, scheme = (
        (flat(0), flat(0), ql.QuoteHandle(ql.SimpleQuote(1))),
        ql.HestonProcess.QuadraticExponentialMartingale,
    )
    return ql.HestonProcess(*market, m.v0, m.kappa, m.v_bar, m.xi, m.rho, scheme)


def peer_bias(model: Heston, bias: Bias, steps: int) -> float:
    """By a backward march over the variance, with each move read from QuantLib's own `evolve`."""
    v, z, evolve = 1e-3 * np.sinh(np.linspace(0, 9.3, 100)), np.linspace(-6, 6, 401), process(model).evolve
    ends = np.array([[[list(evolve(0, [1, y], 1 / steps, [own, w])) for own in (0, 1)] for w in z] for y in v])
    mean, deviation = np.log(ends[:, :, 0, 0]), np.log(ends[:, :, 1, 0] / ends[:, :, 0, 0])
    spline, chances = CubicSpline(v, np.eye(v.size)), np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()
    reading, found = spline(np.minimum(ends[:, :, 0, 1], v[-1])), []
    for power in 0.5 + 1j * bias.u[: bias.frequencies]:
        step = np.einsum("vz,vzn->vn", chances * np.exp(power * mean + (power * deviation) ** 2 / 2), reading)
        found.append(spline(model.v0) @ np.linalg.matrix_power(step, steps).sum(axis=1))
    return float(np.max(np.abs(found - bias.exact[0, : len(found)]) * bias.weights[0, : len(found)])) * PATHS**0.5


def matching_steps(model: Heston, bias: Bias, steps: int, wanted: float) -> tuple[int, float]:
    """The steps at which QuantLib has the bias wanted, interpolated from two counts, and its bias then."""
    counts = [round(0.55 * steps), round(0.9 * steps)]
    fit = np.polyfit(np.log([peer_bias(model, bias, count) for count in counts]), np.log(counts), 1)
    found = round(np.exp(np.polyval(fit, np.log(wanted))))
    return found, peer_bias(model, bias, found)


def peer_seconds(model: Heston, steps: int) -> float:
    """For one path."""
    normals = ql.GaussianRandomSequenceGenerator(
        ql.UniformRandomSequenceGenerator(2 * steps, ql.UniformRandomGenerator(1))
    )
    paths, count = ql.GaussianMultiPathGenerator(process(model), list(ql.TimeGrid(1, steps)), normals), 10**6 // steps
    return timed(lambda: [None for _ in range(count) if paths.next() is None], 3)[0] / count


def main() -> None:
    print(f"{'':28}{'steps':>12}{'bias':>12}{'µs a path':>15}{'times as fast':>22}")
    print(f"{'':28}{'ours':>6}{'QL':>6}{'ours':>6}{'QL':>6}{'ours':>8}{'QL':>7}{'one thread':>13}{'all':>9}")
    for name, model, count in CASES:
        run, seconds = (
            partial(simulate, model, np.arange(1, count + 1) / count, paths=PATHS // (4 if count > 1 else 1)),
            [],
        )
        for threads in ("1", ""):
            os.environ["SV_MODELS_THREADS"] = threads
            total, paths = timed(run, 7)
            seconds.append(total / len(paths.spot))
        bias = Bias(Tables(model.dynamics()), np.ones(1))
        ours = bias.of(np.linspace(0, 1, paths.steps + 1), 1)[0] * PATHS**0.5
        # Daily, both are far below any sampling error.
        steps, theirs = (count, 0.0) if count > 1 else matching_steps(model, bias, paths.steps, ours)
        slow = peer_seconds(model, steps)
        print(
            f"{name:28}{paths.steps:6}{steps:6}{ours:6.2f}{theirs:6.2f}{1e6 * seconds[0]:8.2f}{1e6 * slow:7.1f}"
            f"{slow / seconds[0]:13.1f}{slow / seconds[1]:9.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
