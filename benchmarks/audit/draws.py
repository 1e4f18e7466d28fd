"""Random markets, contracts and models."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from scipy.special import erf

import sv_models
from sv_models import Chain, Heston, Leveraged, SVModel, Terms
from sv_models.arrays import Floats
from sv_models.leverage_surface import LeverageSurface
from sv_models.market.curve import Curve


@dataclass(frozen=True)
class Burst:
    """A multiplier of 1, plus a bump of this `height` between two times."""

    shape: Literal["box", "tent", "bell"]
    start: float
    end: float
    height: float

    def __call__(self, time: float) -> float:
        """A box takes only one time at once, and the others take arrays too. A model may be written either way."""
        if self.shape == "box":
            return 1 + self.height * (self.start < time <= self.end)
        place = (2 * time - self.start - self.end) / (self.end - self.start)
        return 1 + self.height * (np.maximum(1 - abs(place), 0) if self.shape == "tent" else np.exp(-36 * place**2))

    def integral(self, start: float, end: float) -> float:
        low, high = place = np.clip(
            (2 * np.array([start, end]) - self.start - self.end) / (self.end - self.start), -1, 1
        )
        tent, bell = np.ptp(place - place * np.abs(place) / 2), np.ptp(erf(6 * place)) * math.sqrt(math.pi) / 12
        area = {"box": high - low, "tent": tent, "bell": bell}[self.shape]
        return end - start + self.height * area * (self.end - self.start) / 2


CALM = Burst("box", 0.0, 1.0, 0.0)


@dataclass(frozen=True, kw_only=True)
class Book:
    """Contracts that differ only in strike. `vol` is today's, and a future has its `dividend_yield` at the rate."""

    spot: float
    vol: float
    expiry: float
    rate: Curve
    dividend_yield: Curve
    strikes: Floats
    is_call: bool
    terms: Terms = field(default_factory=Terms)
    dividends: tuple[tuple[float, float], ...] = ()
    burst: Burst = CALM
    """On a variance that is otherwise constant."""
    age: float = 0.0
    """The time that has passed, for theta. Every date stays where it is."""

    def growth(self, start: float, end: float) -> float:
        return accrued(self.rate, start, end) - accrued(self.dividend_yield, start, end)

    def chain(self) -> Chain:
        lost = sum(amount * math.exp(self.growth(time, self.expiry)) for time, amount in self.dividends)
        return Chain(
            time_to_expiry=self.expiry,
            strike=self.strikes,
            spot=np.nan if self.terms.on_future else self.spot,
            forward=self.spot * math.exp(self.growth(0, self.expiry)) - lost,
            discount=math.exp(-self.rate.integral(self.expiry)),
            is_call=self.is_call,
            terms=self.terms,
            dividends=self.dividends,
            rate_curve=self.rate if len(self.rate.times) > 1 else None,
            yield_curve=self.dividend_yield if len(self.dividend_yield.times) > 1 else None,
        )


def accrued(curve: Curve, start: float, end: float) -> float:
    """The first rate also holds before today."""
    return float(curve.integral(end) - curve.integral(start) - min(start, 0) * curve.rates[0])


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def flat(rate: float) -> Curve:
    return Curve((1.0,), (rate,))


def european(rng: np.random.Generator, least_vol: float = 0.03, most_strikes: int = 12) -> Book:
    """From a week to five years, with strikes up to four deviations either way. One in five is on a future."""
    spot, vol, expiry = log_uniform(rng, 1, 5000), log_uniform(rng, least_vol, 0.9), log_uniform(rng, 0.02, 5)
    rate, on_future = flat(rng.uniform(0.001, 0.1)), rng.random() < 0.2
    reach = min(rng.uniform(1, 4) * vol * math.sqrt(expiry), 1.5)
    return Book(
        spot=spot,
        vol=vol,
        expiry=expiry,
        rate=rate,
        dividend_yield=rate if on_future else flat(rng.uniform(0, 0.08) * (rng.random() < 0.6)),
        strikes=spot * np.exp(np.sort(rng.uniform(-reach, reach, rng.integers(1, most_strikes + 1)))),
        is_call=bool(rng.random() < 0.4),
        terms=Terms(underlying_type="future" if on_future else "spot"),
    )


def dates(rng: np.random.Generator, book: Book, most: int) -> tuple[float, ...]:
    """Equally spaced, the first anywhere from a twentieth of a period to a whole one away."""
    count = int(log_uniform(rng, 1, most + 1))
    return tuple(((np.arange(count) + rng.uniform(0.05, 0.95)) * book.expiry / count).tolist())


def with_terms(book: Book, **terms: object) -> Book:
    return replace(book, terms=replace(book.terms, **terms))


def with_barrier(rng: np.random.Generator, book: Book, kinds: str = "up down double", **terms: object) -> Book:
    low, high = book.spot * np.exp(rng.uniform(0.05, 2.2, 2) * [-1, 1] * min(book.vol * book.expiry**0.5, 0.7))
    side = rng.choice(kinds.split())
    levels = {"up": {"barrier": high}, "down": {"barrier": low}}.get(
        side, {"lower_barrier": low, "upper_barrier": high}
    )
    book = replace(book, strikes=book.strikes[:: max(book.strikes.size // 2, 1)])  # each takes its own solve
    return with_terms(book, barrier_type=f"{side}_{rng.choice(['in', 'out'])}", **levels, **terms)


def maybe_digital(rng: np.random.Generator, book: Book, chance: float) -> Book:
    return with_terms(book, payoff="digital", payout=log_uniform(rng, 0.1, 100)) if rng.random() < chance else book


def with_dividends(rng: np.random.Generator, book: Book) -> Book:
    if book.terms.on_future:
        return book
    times = dates(rng, book, 8)
    amount = book.spot * log_uniform(rng, 0.005, 0.12) * min(book.expiry, 1) ** 0.5 / len(times)
    return replace(book, dividend_yield=flat(0.0), dividends=tuple((time, amount) for time in times))


def with_curves(rng: np.random.Generator, book: Book) -> Book:
    times = np.sort(rng.uniform(0.05, 1.2, 3)) * book.expiry
    rate = Curve(tuple(times), tuple(np.cumsum(rng.uniform(-0.01, 0.1, 3) * np.diff(times, prepend=0)) / times))
    return replace(book, rate=rate, dividend_yield=rate if book.terms.on_future else book.dividend_yield)


def constant_vol(book: Book) -> Heston:
    return Heston(v0=book.vol**2, v_bar=book.vol**2, kappa=0, xi=0, rho=0)


def heston(rng: np.random.Generator, book: Book) -> Heston:
    """Feller ratios from about 0.1 to 50."""
    v_bar, kappa = book.vol**2 * log_uniform(rng, 0.5, 3), log_uniform(rng, 0.5, 6)
    xi = math.sqrt(2 * kappa * v_bar / log_uniform(rng, 0.15, 50))
    return Heston(v0=book.vol**2, v_bar=v_bar, kappa=kappa, xi=xi, rho=rng.uniform(-0.85, 0.4))


def any_model(rng: np.random.Generator, book: Book) -> SVModel:
    model: SVModel = (drawn := heston(rng, book))
    shared = {"kappa": drawn.kappa, "rho": -abs(drawn.rho), "xi": log_uniform(rng, 0.5, 4)}
    if (pick := rng.random()) < 0.3:
        model = sv_models.Garch(v0=drawn.v0, v_bar=drawn.v_bar, **shared)
    elif pick < 0.45:
        model = sv_models.InverseGammaVol(
            sigma0=book.vol, sigma_bar=drawn.v_bar**0.5, **shared | {"xi": shared["xi"] / 2}
        )
    if (pick := rng.random()) < 0.15:
        sizes = {"mean_jump": book.vol * rng.uniform(-0.6, 0.2), "jump_vol": book.vol * rng.uniform(0.1, 0.6)}
        return sv_models.LognormalJumps(base=model, jump_intensity=log_uniform(rng, 0.1, 3), **sizes)
    return sv_models.Randomized(base=model, alpha=3, beta=2 * book.vol**2) if pick < 0.22 else model


def burst(rng: np.random.Generator, expiry: float, may_be_today: bool = True) -> Burst:
    """From an hour to ten days, and worth from a fiftieth of the life to all of it. One box in four begins today."""
    shape, width = rng.choice(["box", "tent", "bell"]), log_uniform(rng, 1 / 8760, min(10 / 365, expiry / 12))
    length = width * {"box": 1, "tent": 2, "bell": 12 / math.sqrt(math.pi)}[shape]
    start = rng.uniform(0.05, 1.0) * expiry * (shape != "box" or rng.random() > 0.25 * may_be_today)
    return Burst(shape, start, start + length, min(log_uniform(rng, 0.02, 1) * expiry / width, 1000))


def bursting(model: Heston, variance: Burst = CALM, level: Burst = CALM, noise: Burst = CALM) -> SVModel:
    """With the spot's variance, v_bar and xi² each multiplied by a burst, about which the engines are told nothing."""

    class Bursting(Heston):
        def drift(self, y: Floats, t: float) -> Floats:
            return self.kappa * (self.v_bar * level(t) - y)

        def diffusion(self, y: Floats, t: float) -> Floats:
            return self.xi * np.sqrt(noise(t) * y)

        def variance(self, y: Floats, t: float) -> Floats:
            return variance(t) * y

    return Bursting(**model.params)


def leveraged(base: SVModel, times: Floats, nodes: Floats, values: Floats) -> Leveraged:
    """With L given as (period, node), as if it had been fitted."""
    return Leveraged(base=base, surface=LeverageSurface.of(times, nodes, values, Leveraged(base=base).params))


def with_leverage(rng: np.random.Generator, book: Book, base: SVModel) -> Leveraged:
    """One to four periods, each with a skew and two humps or dips. The nodes reach 16 deviations either way."""
    places, times = np.sinh(np.arange(-21, 22) / 6), np.sort([*rng.uniform(0.1, 0.9, rng.integers(4)), 1])
    rows = [
        rng.uniform(-0.2, 0.2)
        + rng.uniform(-0.7, 0.2) * np.tanh(places / 2)
        + sum(
            rng.uniform(-0.5, 0.5) * np.exp(-(((places - rng.normal()) / rng.uniform(0.3, 1)) ** 2)) for _ in range(2)
        )
        for _ in times
    ]
    return leveraged(base, times * book.expiry, places * book.vol * book.expiry**0.5, np.exp(rows))
