"""Europeans and their Greeks under Heston's model with bursts, from its Riccati equations."""

import math
from itertools import pairwise

import numpy as np

from audit.draws import CALM, Book, Burst
from sv_models import Heston
from sv_models.arrays import Complexes, Floats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_JUST_AFTER = 1e-13


def solve(
    model: Heston, book: Book, variance: Burst = CALM, level: Burst = CALM, noise: Burst = CALM
) -> tuple[Floats, Floats]:
    """(quantity, strike) under `draws.bursting`, and their errors, from extrapolating twice in the time step."""
    bursts = variance, level, noise
    u, weights = _frequencies(model, book, bursts)
    coarse, middle, fine = (_integrated(model, book, bursts, u, weights, steps) for steps in (24, 48, 96))
    best = (4 * fine - middle) / 3
    return best, np.abs(best - (4 * middle - coarse) / 3) + 1e-9 * np.abs(best).max(axis=1, keepdims=True)


def _frequencies(model: Heston, book: Book, bursts: tuple[Burst, ...]) -> tuple[Floats, Floats]:
    """Gauss panels, each too short for the integrand to turn twice, up to where φ has died away."""
    probes = 2.0 ** np.arange(-1, 20, 0.5)
    constant, slope = _exponents(model, book.expiry, bursts, probes, 24)
    exponent = constant + slope * model.v0
    last = int(np.argmax(exponent.real < -28))
    turning = np.abs(np.log(book.chain().forward / book.strikes)).max() + np.abs(exponent.imag / probes)[:last].max()
    edges = np.union1d(probes[: last + 1], np.arange(0, probes[last], 10 / turning))
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()


def _riccati(model: Heston, bursts: tuple[Burst, ...], u: Floats, time: float) -> tuple[Complexes, ...]:
    """With φ = exp(A + B v): dB = a B² + b B + c and dA = d B, per year of time to expiry."""
    variance, level, noise = (burst(time) for burst in bursts)
    b = model.rho * model.xi * math.sqrt(noise * variance) * (0.5 + 1j * u) - model.kappa
    return model.xi**2 * noise / 2, b, -variance * (u * u + 0.25) / 2, model.kappa * model.v_bar * level


def _exponents(
    model: Heston, expiry: float, bursts: tuple[Burst, ...], u: Floats, steps: int
) -> tuple[Complexes, Complexes]:
    """A and B. Each step is exact for the coefficients at its middle, and each half of a burst takes `steps`."""
    marks = (np.linspace(burst.start, burst.end, 2 * steps + 1) for burst in bursts if burst.height)
    times = np.unique(np.minimum(np.concatenate([np.linspace(0, expiry, 9), *marks]), expiry))
    constant, slope = np.zeros((2, u.size), complex)
    for end, start in pairwise(times[::-1]):
        a, b, c, d = _riccati(model, bursts, u, (start + end) / 2)
        root = np.sqrt(b * b - 4 * a * c)
        rest, decay = 2 * c / (root - b), np.exp(-root * (end - start))
        damping = 1 - a * (slope - rest) * (1 - decay) / root
        constant += d * (rest * (end - start) - np.log(damping) / a)
        slope = rest + (slope - rest) * decay / damping
    return constant, slope


def _integrated(model: Heston, book: Book, bursts: tuple[Burst, ...], u: Floats, weights: Floats, steps: int) -> Floats:
    """Lewis's integral, and its derivatives."""
    chain, z, strikes = book.chain(), 0.5 + 1j * u, book.strikes
    forward, discount = chain.forward[0], chain.discount[0]
    constant, slope = _exponents(model, book.expiry, bursts, u, steps)
    a, b, c, d = _riccati(model, bursts, u, _JUST_AFTER)
    by_vol, ageing = 2 * slope * math.sqrt(model.v0 / bursts[0](_JUST_AFTER)), d * slope
    ageing += model.v0 * (a * slope**2 + b * slope + c)
    terms = np.array([np.ones_like(z), z, z * (z - 1), by_vol, ageing]) * np.exp(constant + slope * model.v0)
    sums = (terms * weights / (u * u + 0.25) @ np.exp(1j * np.outer(u, np.log(forward / strikes)))).real
    value, delta, gamma, vega, ageing = -discount * np.sqrt(forward * strikes) / math.pi * sums
    value, delta = value + discount * (forward if book.is_call else strikes), delta + discount * forward * book.is_call
    theta = book.rate.rates[0] * value - book.growth(0, book.expiry) / book.expiry * delta - ageing
    return np.array([value, delta / book.spot, gamma / book.spot**2, vega, theta])
