"""Fit the GARCH diffusion, then price contracts that no transform can."""

from math import exp

from sv_models import Chain, Garch, Terms, calibrate, price, read_chain

model = calibrate(Garch(), read_chain("chain_a")).model
puts = {
    "European": Terms(),
    "American": Terms(exercise="american"),
    "down-and-out": Terms(barrier=80, barrier_type="down_out"),
    "down-and-in": Terms(barrier=80, barrier_type="down_in"),
}
contracts = Chain(
    time_to_expiry=1.0,
    strike=100,
    spot=100,
    forward=100 * exp(0.04),
    discount=exp(-0.04),
    is_call=False,
    terms=list(puts.values()),
)
valuation = price(model, contracts)
for name, value, delta in zip(puts, valuation.price, valuation.delta, strict=True):
    print(f"{name:>13} put {value:7.4f}   delta {delta:+.4f}")
