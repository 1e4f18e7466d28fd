"""The order in which a table of quotes becomes a `Chain`. Each step declares what it needs and adds."""

from sv_models.errors import InputError
from sv_models.market.chain import Chain
from sv_models.market.cleaning import (
    arbitrage,
    assembly,
    clock,
    coins,
    contracts,
    cross_checks,
    filters,
    forwards,
    futures,
    fx,
    pairs,
    price_checks,
    prices,
    sides,
    snapshots,
    stale_quotes,
    term_checks,
    term_columns,
    time_doubts,
)
from sv_models.market.cleaning.draft import Draft, in_order
from sv_models.market.reading import named

# These gather every question, and the last of them asks them all at once.
_CONTRACTS = (
    sides.decode_types,
    snapshots.settle_moment,
    contracts.take_expiry_and_type,
    prices.set_mids,
    term_columns.set_exercise,
    term_columns.set_payoffs,
    clock.date_tenors,
    clock.set_times,
    clock.ask_for_times,
    cross_checks.compare_times,
    stale_quotes.drop_placeholders,
    sides.ask_for_type,
    forwards.take_given_carry,
    futures.find_futures,
    futures.take_futures_prices,
    forwards.decide_what_to_infer,
)
_FORWARDS = (
    fx.set_delta_strikes,
    contracts.set_strikes,
    contracts.drop_incomplete,
    term_checks.set_barrier_levels,
    term_columns.set_terms,
    term_checks.check_delivery,
    coins.convert_coin,
    stale_quotes.drop_before_split,
    stale_quotes.keep_one_price_set,
    pairs.match_pairs,
    forwards.set_forwards,
    forwards.share_forwards,
    futures.doubt_spot,
    futures.put_futures_for_spots,
    contracts.set_types,
)
TO_FIT = in_order(
    prices.require_quotes,
    *_CONTRACTS,
    *_FORWARDS,
    contracts.refuse_exotics,
    cross_checks.check_level,
    cross_checks.compare_spots,
    prices.choose_quotes,
    price_checks.check_prices,
    price_checks.doubt_forward,
    prices.set_vols,
    filters.drop_by_expiry,
    forwards.drop_without_forward,
    filters.drop_by_quote,
    filters.drop_duplicates,
    arbitrage.drop_inconsistent,
    filters.drop_by_distance,
    time_doubts.doubt_hours,
    time_doubts.doubt_weekend,
    cross_checks.compare_vols,
    cross_checks.doubt_sizes,
    arbitrage.doubt_calendar,
    assembly.assemble_chain,
)
TO_PRICE = in_order(
    assembly.pass_over_yields,
    *_CONTRACTS,
    *_FORWARDS,
    assembly.name_unused_columns,
    contracts.require_complete,
    time_doubts.doubt_contracts_hours,
    term_checks.check_rebates,
    term_checks.doubt_sides,
    prices.set_contract_vols,
    assembly.assemble_contracts,
)


def clean(draft: Draft) -> Chain:
    try:
        for step in TO_FIT if draft.to_fit else TO_PRICE:
            step.run(draft)
    except InputError as error:
        raise named(draft.quotes.name, error) from None
    return draft.chain
