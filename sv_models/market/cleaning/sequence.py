"""The order in which a table of quotes becomes a `Chain`. Each step declares what it needs and adds."""

from sv_models.market.chain import Chain
from sv_models.market.cleaning import (
    assembly,
    clock,
    contracts,
    filters,
    forwards,
    futures,
    prices,
    snapshots,
    term_columns,
)
from sv_models.market.cleaning.draft import Draft, in_order

_CONTRACTS_AND_FORWARDS = (
    contracts.take_expiry_and_type,
    prices.set_mids,
    term_columns.set_exercise,
    term_columns.set_payoffs,
    clock.set_times,
    clock.ask_for_times,
    forwards.take_given_carry,
    futures.find_futures,
    futures.take_futures_prices,
    forwards.decide_what_to_infer,
    contracts.set_strikes,
    contracts.drop_incomplete,
    term_columns.set_terms,
    forwards.convert_coin,
    prices.match_pairs,
    forwards.set_forwards,
    forwards.share_forwards,
    futures.doubt_spot,
    futures.put_futures_for_spots,
    contracts.set_types,
)
TO_FIT = in_order(
    snapshots.settle_moment,
    prices.require_quotes,
    *_CONTRACTS_AND_FORWARDS,
    contracts.refuse_exotics,
    contracts.check_level,
    prices.choose_quotes,
    prices.check_prices,
    prices.set_vols,
    filters.drop_by_expiry,
    forwards.drop_without_forward,
    filters.drop_by_quote,
    filters.drop_duplicates,
    filters.drop_inconsistent,
    assembly.assemble_chain,
)
TO_PRICE = in_order(
    snapshots.settle_moment,
    contracts.pass_over_yields,
    *_CONTRACTS_AND_FORWARDS,
    contracts.name_unused_columns,
    contracts.require_complete,
    prices.set_contract_vols,
    assembly.assemble_contracts,
)


def clean(draft: Draft) -> Chain:
    for step in TO_FIT if draft.to_fit else TO_PRICE:
        step.run(draft)
    return draft.chain
