"""Prices that share no code with the engines. Each function gives one for every strike of a book."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
import QuantLib as ql
from scipy.interpolate import CubicSpline
from scipy.signal import fftconvolve

from audit.draws import Book, accrued
from sv_models import Heston
from sv_models.arrays import Floats

_TODAY, _DAYS = ql.Date(2, 1, 2023), ql.Actual365Fixed()


def with_greeks(
    price: Callable[[Book], Floats], book: Book, noise: Floats | float, bump: float = 0.01
) -> tuple[Floats, Floats]:
    """(quantity, strike) by central differences, and their errors, from doubling the bumps and the prices' `noise`."""
    dates = (*book.terms.exercise_times, *book.terms.monitor_times, *book.rate.times, *dict(book.dividends))
    soon = min(book.expiry, *dates, book.burst.start or math.inf)
    steps = {"spot": bump * book.spot * min(book.vol * soon**0.5, book.vol**2 / 0.1), "vol": 0.4 * bump * book.vol}
    steps["age"] = bump * soon
    base, found = price(book), []
    for size in (1, 2):
        moves = [[replace(book, **{k: getattr(book, k) + s * size * h}) for s in (1, -1)] for k, h in steps.items()]
        (up, down), h = (
            np.moveaxis([[price(moved) for moved in pair] for pair in moves], 1, 0),
            np.c_[[*steps.values()]],
        )
        delta, vega, theta = (up - down) / (2 * size * h)
        found.append(np.array([base, delta, (up[0] + down[0] - 2 * base) / (size * h[0]) ** 2, vega, theta]))
    per_noise = 1 / np.c_[[1, steps["spot"], steps["spot"] ** 2, steps["vol"], steps["age"]]]
    return found[0], np.abs(found[1] - found[0]) + noise * per_noise


def _market(book: Book) -> tuple[ql.YieldTermStructureHandle, ql.YieldTermStructureHandle, ql.QuoteHandle]:
    """QuantLib counts whole days, so the life is stretched to a year, and rates and variances scaled to match."""
    ql.Settings.instance().evaluationDate = _TODAY
    curves = (
        ql.FlatForward(_TODAY, c.rates[0] * (book.expiry - book.age), _DAYS) for c in (book.rate, book.dividend_yield)
    )
    return *map(ql.YieldTermStructureHandle, curves), ql.QuoteHandle(ql.SimpleQuote(book.spot))


def _black_scholes(book: Book) -> ql.BlackScholesMertonProcess:
    rates, yields, spot = _market(book)
    vol = ql.BlackConstantVol(_TODAY, ql.NullCalendar(), book.vol * math.sqrt(book.expiry - book.age), _DAYS)
    return ql.BlackScholesMertonProcess(spot, yields, rates, ql.BlackVolTermStructureHandle(vol))


def _values(book: Book, engine: ql.PricingEngine, option: Callable[..., ql.Instrument] = ql.VanillaOption) -> Floats:
    american = book.terms.exercise == "american"
    exercise = ql.AmericanExercise(_TODAY, _TODAY + 365) if american else ql.EuropeanExercise(_TODAY + 365)
    values = []
    for strike in book.strikes:
        priced = option(ql.PlainVanillaPayoff(ql.Option.Call if book.is_call else ql.Option.Put, strike), exercise)
        priced.setPricingEngine(engine)
        values.append(priced.NPV())
    return np.array(values)


def american(book: Book, precise: bool = True) -> Floats:
    """Andersen, Lake and Offengelden's fixed point, at constant vol and rates."""
    scheme = ql.QdFpAmericanEngine.highPrecisionScheme() if precise else ql.QdFpAmericanEngine.accurateScheme()
    return _values(book, ql.QdFpAmericanEngine(_black_scholes(book), scheme))


def single_barrier(book: Book) -> Floats:
    """Reiner and Rubinstein's formulas, rebates included."""
    terms = book.terms
    kind = getattr(ql.Barrier, terms.barrier_type.title().replace("_", ""))
    engine = ql.AnalyticBarrierEngine(_black_scholes(book))
    return _values(book, engine, lambda *rest: ql.BarrierOption(kind, terms.barrier, terms.rebate, *rest))


def heston_european(model: Heston, book: Book) -> Floats:
    """Heston's formula. A digital is the slope of that in the strike."""
    if book.terms.payoff == "digital":
        h, plain = 0.004 * book.strikes * book.vol * book.expiry**0.5, replace(book, terms=type(book.terms)())
        near, far = (
            np.subtract(*(heston_european(model, replace(plain, strikes=book.strikes + s * h)) for s in (-k, k)))
            for k in (1, 2)
        )
        return book.terms.payout * (1 if book.is_call else -1) * (8 * near - far) / (12 * h)
    t = book.expiry - book.age
    process = ql.HestonProcess(
        *_market(book), t * book.vol**2, t * model.kappa, t * model.v_bar, t * model.xi, model.rho
    )
    try:
        return _values(book, ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-13, 1_000_000))
    except RuntimeError:  # the tolerance is relative, and out of reach for an integral that is nearly zero
        return np.array([_cautiously(ql.HestonModel(process), book, strike) for strike in book.strikes])


def _cautiously(model: ql.HestonModel, book: Book, strike: float) -> float:
    """NaN, which is not checked, if no tight tolerance can be met."""
    for tolerance in (1e-13, 1e-12):
        with suppress(RuntimeError):
            engine = ql.AnalyticHestonEngine(model, tolerance, 1_000_000)
            return float(_values(replace(book, strikes=np.array([strike])), engine)[0])
    return math.nan


def corridor(model: Heston, book: Book) -> Floats:
    """A double knock-out as a sine series (Lipton 2001). It needs a constant vol, or else no correlation or carry."""
    (low, high), t = np.log(book.terms.corridor), book.expiry - book.age
    drift = 0.0 if model.xi else (book.rate.rates[0] - book.dividend_yield.rates[0]) / book.vol**2
    tilt, k = 0.5 - drift, np.arange(1, 4001)[:, None] * math.pi / (high - low)
    decay = (k * k + tilt**2) / 2  # per unit of integrated variance
    if model.xi:
        root = np.sqrt(model.kappa**2 + 2 * model.xi**2 * decay)
        mix = root + model.kappa + (root - model.kappa) * np.exp(-root * t)
        level = 2 * model.kappa * model.v_bar / model.xi**2 * (np.log(2 * root / mix) + (model.kappa - root) * t / 2)
        survival = np.exp(level + 2 * decay * np.expm1(-root * t) / mix * book.vol**2)
    else:
        survival = np.exp(-decay * book.vol**2 * t)
    x, edge = math.log(book.spot), np.clip(np.log(book.strikes), low, high)

    def paid(power: float) -> Floats:
        """∫ (S / spot)^(power − tilt) sin(k (ln S − low)) d ln S over where the option is in the money."""
        a, (start, end) = power - tilt, (edge, high) if book.is_call else (low, edge)
        ends = (np.exp(a * (z - x) + 1j * k * (z - low)) / (a + 1j * k) for z in (end, start))
        return np.subtract(*ends).imag

    vanilla = (1 if book.is_call else -1) * (book.spot * paid(1) - book.strikes * paid(0))
    series = (
        survival * np.sin(k * (x - low)) * (book.terms.payout * paid(0) if book.terms.payoff == "digital" else vanilla)
    )
    return math.exp(-book.rate.rates[0] * t) * 2 / (high - low) * series.sum(axis=0)


def convolution(book: Book, cells: int = 2**14) -> Floats:
    """At a vol that is known, from date to date by the normal density on a fine grid: exact in time.

    An American counts as a call that can only gain by exercise just before a dividend.
    """
    terms, dividends, sign = book.terms, dict(book.dividends), 1 if book.is_call else -1
    # The grid stays put when spot, vol and age are bumped, as long as it is sized in round numbers.
    deviation = book.vol * book.burst.integral(0, book.expiry) ** 0.5
    reach = 2.0 ** math.ceil(math.log2(7 * deviation + 0.15 * book.expiry + 2 * sum(dividends.values()) / book.spot))
    h = 2 * reach / cells
    x = h * (round(math.log(book.spot) / h) + np.arange(-cells // 2, cells // 2 + 1))
    s, strikes = np.exp(x)[:, None], book.strikes

    def above(level: Floats | float) -> Floats:
        z = np.clip((x[:, None] - np.log(level)) / h, -1, 1)
        return 0.5 + z - z * np.abs(z) / 2

    payoff = np.maximum(sign * (s - strikes), 0)
    if terms.payoff == "digital":
        payoff = terms.payout * (above(strikes) if book.is_call else 1 - above(strikes))
    low, high = terms.corridor
    alive = above(max(low, 1e-300)) - above(high)
    # A knock-in is carried beside the option that it turns into.
    values = np.array([np.full_like(payoff, terms.rebate), payoff] if terms.knocks_in else [payoff])
    events = sorted({book.age, *terms.exercise_times, *terms.monitor_times, *dividends, book.expiry}, reverse=True)
    for end, start in pairwise(events):
        if end in terms.monitor_times:
            values[0] = alive * values[0] + (1 - alive) * (values[1] if terms.knocks_in else terms.rebate)
        if end in terms.exercise_times:
            values = np.maximum(values, payoff)
        if end in dividends:
            values = CubicSpline(x, values, axis=1)(np.log(np.maximum(s[:, 0] - dividends[end], s[0])))
            values = np.maximum(values, payoff) if terms.exercise == "american" else values
        variance = book.vol**2 * book.burst.integral(start, end)
        mean, width = book.growth(start, end) - variance / 2, 8 * variance**0.5 + variance
        offsets = h * np.arange(-(half := int((abs(mean) + width) / h) + 1), half + 1)
        density = np.exp(-((offsets + mean) ** 2) / (2 * variance))
        padded = np.pad(values, ((0, 0), (half, half), (0, 0)), "edge")
        values = fftconvolve(padded, density[None, :, None] / density.sum(), "valid", axes=1)
        values *= math.exp(-accrued(book.rate, start, end))
    return CubicSpline(x, values[0])(math.log(book.spot))
