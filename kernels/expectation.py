"""E v(z + W) for z in a window 0..S−1, with v taken as 0 beyond it: the one heavy step of every contract model.

Three forms give the same sums. A small window is one product with a Toeplitz matrix. A window much longer than the
law is cut into blocks that share one banded matrix. Where both are long, an FFT is cheapest.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from freightcube.kernels.batching import Ints
from freightcube.kernels.demand import Law, Pmf, survival

_BLOCK = 32
_WIDEST_MATRIX = 384
# Values copied and multiplied for each state of a banded product, as a multiple of the band's width.
_BAND_OVERHEAD = 1.3


class WindowLaw(NamedTuple):
    """A law as far as a window can see it."""

    pmf: Any  # (reach,)
    tail: Any  # (reach,): P(W > k)
    tail_beyond: Any  # the sum of P(W > k) past the reach
    mean: Any


def window_law(pmf: Pmf, reach: int) -> WindowLaw:
    tail = survival(pmf)
    return WindowLaw(padded(pmf, reach), padded(tail, reach), float(tail[reach:].sum()), float(tail.sum()))


def scheduled_laws(laws: Sequence[Law], periods: int, reach: int) -> WindowLaw:
    """Each field with a leading axis of `periods`, the last law repeated to fill it."""
    each = [window_law(law.pmf, reach) for law in laws[:periods]]
    which = np.minimum(np.arange(periods), len(each) - 1)
    return WindowLaw(*(np.array(field)[which] for field in zip(*each, strict=True)))


def padded(vector: NDArray[np.float64], length: int) -> NDArray[np.float64]:
    result = np.zeros(length)
    result[: len(vector)] = vector[:length]
    return result


def reach_for(size: Ints, support: Ints) -> Ints:
    """How much of the law to pass. Less than the window asks for the banded form. `support` is a size class."""
    banded = (_BAND_OVERHEAD * (support + _BLOCK) < size) & (support <= _WIDEST_MATRIX)
    return np.where(banded, support, size)


def work_per_state(size: NDArray[Any], support: NDArray[Any]) -> NDArray[np.float64]:
    """In multiplications, roughly."""
    return np.minimum(np.minimum(size, _BAND_OVERHEAD * (support + _BLOCK)), 1.2 * _WIDEST_MATRIX)


def expectation(pmf: Array, size: int) -> Callable[[Array], Array]:
    """The operator on the last axis of an array. Build it outside the loop that applies it."""
    reach = len(pmf)
    if reach < size:
        return _banded(pmf, size)
    if size <= _WIDEST_MATRIX:
        matrix = _toeplitz(pmf, size, size)
        return lambda values: values @ matrix
    spectrum = jnp.conj(jnp.fft.rfft(pmf, 2 * size))
    return lambda values: jnp.fft.irfft(jnp.fft.rfft(values, 2 * size) * spectrum)[..., :size]


def law_by_period(laws: WindowLaw, size: int) -> Callable[[Any], tuple[WindowLaw, Callable[[Array], Array]]]:
    """A period's law and its operator, from `scheduled_laws`. Where one law serves all, that is built once."""

    def in_period(period: Any) -> tuple[WindowLaw, Callable[[Array], Array]]:
        law = WindowLaw(*(rows[period] for rows in laws))
        return law, expectation(law.pmf, size)

    steady = in_period(0) if len(laws.mean) == 1 else None
    return lambda period: steady or in_period(period)


def count_of(truths: Array) -> Array:
    """Along the last axis, as a product, which XLA's CPU backend does faster than a sum."""
    return jnp.where(truths, 1.0, 0.0) @ jnp.ones(truths.shape[-1])


def shifted(values: Array, by: Array, fill: Array | float) -> Array:
    """values(z − by) on the last axis, and `fill` where z < by. `by` has one whole number for each lane."""
    source = jnp.arange(values.shape[-1], dtype=jnp.int32) - by.reshape(-1, *[1] * (values.ndim - 1))
    moved = jnp.take_along_axis(values, jnp.maximum(source, 0), -1, mode="promise_in_bounds")
    return jnp.where(source < 0, fill, moved)


def _toeplitz(pmf: Array, rows: int, columns: int) -> Array:
    lag = jnp.arange(rows, dtype=jnp.int32)[:, None] - jnp.arange(columns, dtype=jnp.int32)
    return jnp.pad(pmf, (columns, rows)).at[lag + columns].get(mode="promise_in_bounds")


def _banded(pmf: Array, size: int) -> Callable[[Array], Array]:
    blocks, width = -(-size // _BLOCK), _BLOCK + len(pmf)
    spans = -(-width // _BLOCK)
    matrix = _toeplitz(pmf, width, _BLOCK)

    def apply(values: Array) -> Array:
        rows = jnp.pad(values.reshape(-1, size), ((0, 0), (0, (blocks + spans) * _BLOCK - size)))
        rows = rows.reshape(len(rows), -1, _BLOCK)
        band = jnp.concatenate([rows[:, at : at + blocks, : width - at * _BLOCK] for at in range(spans)], -1)
        return (band.reshape(-1, width) @ matrix).reshape(len(rows), -1)[:, :size].reshape(values.shape)

    return apply
