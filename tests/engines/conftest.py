import csv
import json

import numpy as np
import pytest
import QuantLib as ql

from sv_models import Chain, Garch, Heston, InverseGammaVol, PowerLaw, Randomized, Terms, read_chain


@pytest.fixture(scope="session")
def chain_a():
    return read_chain("chain_a")


@pytest.fixture(scope="session")
def fitted():
    """The models of the reference vols: the paper's Table 1 and Figure 2, and independent fits to Chain A."""
    return {
        "garch": Garch(v0=0.010935, v_bar=0.039139, kappa=5.3905, xi=6.8997, rho=-0.74579),
        "heston": Heston(v0=0.007316, v_bar=0.03608, kappa=6.794, xi=2.044, rho=-0.7184),
        "power_law": PowerLaw(v0=0.007951, v_bar=0.034897, kappa=7.2655, xi=2.7663, rho=-0.71122, p=0.62215),
        "inverse_gamma": InverseGammaVol(sigma0=0.091766, sigma_bar=0.126803, kappa=12.4327, xi=3.66553, rho=-0.73309),
        "randomized_power_law": Randomized(
            base=PowerLaw(v_bar=0.0407, kappa=3.34, xi=2.0, rho=-0.8, p=0.801), alpha=1.05, beta=0.00124
        ),
    }


@pytest.fixture(scope="session")
def reference(shared):
    def load(name):
        with (shared / "reference" / name).open() as file:
            if name.endswith(".json"):
                return json.load(file)
            rows = list(csv.DictReader(file))
        return {key: np.array([float(row[key]) for row in rows]) for key in rows[0] if key != "expiry"}

    return load


@pytest.fixture(scope="session")
def contracts():
    def build(strike, time, *, spot=100.0, rate=0.0, dividend_yield=0.0, is_call=None, terms=None, **more):
        spot, time = np.asarray(spot, float), np.asarray(time, float)
        return Chain(
            time_to_expiry=time,
            strike=strike,
            spot=spot,
            forward=more.pop("forward", spot * np.exp((rate - dividend_yield) * time)),
            discount=np.exp(-rate * time),
            is_call=is_call,
            terms=Terms() if terms is None else terms,
            **more,
        )

    return build


@pytest.fixture(scope="session")
def smile():
    """Strikes at these numbers of standard deviations from a forward of 100, at each expiry."""

    def build(times, deviations=(-3, -1.5, 0, 1, 2), vol=0.2):
        strikes = 100 * np.exp(np.outer(vol * np.sqrt(times), deviations))
        return Chain(time_to_expiry=np.repeat(times, len(deviations)), strike=strikes.ravel(), forward=100)

    return build


@pytest.fixture(scope="session")
def paper_box():
    """Seeded draws from the parameter ranges of the paper's §4.1."""

    def draw(count, seed):
        values = np.random.default_rng(seed).uniform([0.0025, 0.005, 1, 1, -0.95], [0.5, 0.25, 20, 20, 0], (count, 5))
        return [Garch(**dict(zip(Garch().params, row, strict=True))) for row in values]

    return draw


class Peer:
    """Short ways to build QuantLib's objects."""

    today = ql.Date(2, 1, 2023)
    day_count = ql.Actual365Fixed()

    def flat(self, rate):
        return ql.YieldTermStructureHandle(ql.FlatForward(self.today, rate, self.day_count))

    def market(self, spot, rate, dividend_yield):
        rates = self.flat(rate) if np.isscalar(rate) else rate
        return rates, self.flat(dividend_yield), ql.QuoteHandle(ql.SimpleQuote(spot))

    def heston(self, m, spot=100.0, rate=0.0, dividend_yield=0.0):
        return ql.HestonModel(
            ql.HestonProcess(*self.market(spot, rate, dividend_yield), m.v0, m.kappa, m.v_bar, m.xi, m.rho)
        )

    def bates(self, model, spot=100.0, rate=0.0, dividend_yield=0.0):
        m, jumps = model.base, (model.jump_intensity, model.mean_log_jump, model.jump_vol)
        market = self.market(spot, rate, dividend_yield)
        return ql.BatesModel(ql.BatesProcess(*market, m.v0, m.kappa, m.v_bar, m.xi, m.rho, *jumps))

    def black_scholes(self, vol, spot, rate, dividend_yield):
        rates, yields, quote = self.market(spot, rate, dividend_yield)
        surface = ql.BlackConstantVol(self.today, ql.NullCalendar(), vol, self.day_count)
        return ql.BlackScholesMertonProcess(quote, yields, rates, ql.BlackVolTermStructureHandle(surface))

    def value(self, engine, strike, days, is_call, american=False, barrier=None, digital=False):
        side, expiry = ql.Option.Call if is_call else ql.Option.Put, self.today + int(days)
        payoff = ql.CashOrNothingPayoff(side, strike, 1.0) if digital else ql.PlainVanillaPayoff(side, float(strike))
        exercise = ql.AmericanExercise(self.today, expiry) if american else ql.EuropeanExercise(expiry)
        option = ql.VanillaOption(payoff, exercise)
        if barrier:
            kind = getattr(ql.Barrier, barrier.barrier_type.title().replace("_", ""))
            option = ql.BarrierOption(kind, barrier.barrier, barrier.rebate, payoff, exercise)
        option.setPricingEngine(engine)
        return option.NPV()


@pytest.fixture
def peer():
    ql.Settings.instance().evaluationDate = Peer.today
    return Peer()
