"""Does a solved flexible-timing policy have the forms of Alper's Conjectures 4.5.1 and 4.5.2?

A part holds if *some* optimal policy has that form, so every level is an interval of tied stocks. In 4.5.2's notation
P = s is the spot level once the shipment is used or called, S the level for contract units, R the spot level while
waiting, and K the highest stock at which to call.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from freightcube.kernels.batching import Floats
from freightcube.kernels.expectation import shifted


class Marks(NamedTuple):
    """Stocks that describe one period's policy. The highest of none is −inf, and the lowest is inf."""

    used_low: Any
    used_high: Any
    contract_low: Any
    contract_high: Any
    waiting_low: Any
    waiting_high: Any
    must_call_low: Any
    must_call_high: Any
    must_wait_low: Any
    must_wait_high: Any
    has_form: Any  # 1 if 4.5.2's rule, with some K, is optimal at every stock


def mark_policy(
    raised: Array, used: Array, waiting: Array, calling: Array, top: Array, capacity: Array, saving: Array, tie: Array
) -> Array:
    """(mark, lane), from H (used and available), W_U, and the values of waiting and of calling."""
    z = jnp.arange(used.shape[1])
    x, tie = (top[:, None] - z).astype(float), tie[:, None]

    def span(where: Array) -> tuple[Array, Array]:
        return jnp.where(where, x, jnp.inf).min(1), jnp.where(where, x, -jnp.inf).max(1)

    by_contract = raised[0] + saving[:, None] * z
    lows = [costs.min(1, keepdims=True) for costs in (raised[0], by_contract, raised[1])]
    levels = [span(costs <= low + tie) for costs, low in zip((raised[0], by_contract, raised[1]), lows, strict=True)]
    spot_level, contract_level, waiting_level = (low[:, None] for low, _ in levels)
    full = x + capacity[:, None]
    after_call = (
        jnp.where(full <= spot_level, lows[0], shifted(raised[0], capacity, jnp.inf)) - (saving * capacity)[:, None]
    )
    call_rule = jnp.where(
        full <= contract_level, after_call, jnp.where(x <= contract_level, lows[1] - saving[:, None] * z, raised[0])
    )
    wait_rule = jnp.where(x <= waiting_level, lows[2], raised[1])
    best = jnp.minimum(waiting, calling) + 2 * tie
    used_rule_holds = ((x <= spot_level) | (raised[0] <= used + 2 * tie)).all(1)
    has_form = used_rule_holds & (span(wait_rule > best)[1] < span(call_rule > best)[0])
    choices = [span(calling < waiting - tie), span(waiting < calling - tie)]
    return jnp.stack([*(end for ends in (*levels, *choices) for end in ends), has_form])


def conjecture_flags(marks: Marks, capacity: Floats) -> dict[str, Any]:
    """Marks are (cell, phase) and NaN past a cell's interval, where every comparison below is false."""
    call_low, call_high = marks.must_call_high, marks.must_wait_low - 1  # K's interval
    lowest_critical, highest_critical = (
        np.maximum(marks.must_wait_high + 1, 0),
        np.minimum(marks.must_call_low, capacity[:, None]),
    )
    disordered = (
        (marks.used_low > marks.contract_high)
        | (call_low > marks.contract_high)
        | (marks.waiting_low > marks.used_high)
    )
    falling = [
        (marks.used_low, marks.used_high),
        (marks.contract_low, marks.contract_high),
        (marks.waiting_low, marks.waiting_high),
        (-call_high, -call_low),
    ]
    rises = [(low[:, 1:] > np.minimum.accumulate(high, 1)[:, :-1]).any(1) for low, high in falling]
    return {
        "calls_at_high_stock": ~(lowest_critical > highest_critical).any(1),
        "calls_at_low_stock": ~(marks.has_form == 0).any(1),
        "levels_ordered": ~disordered.any(1),
        "levels_monotone": ~np.any(rises, 0),
    }
