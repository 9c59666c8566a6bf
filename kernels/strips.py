"""Running an iterative kernel over cells whose windows and laws differ.

A *strip* is a few dozen cells with one window size and one law, so that they share one matrix and stay in cache.
Neighbours in a strip are expected to take about equally long. One launch loops over many strips on the device.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from freightcube.kernels.batching import Floats, Ints, groups, lanes_for, launch, rows_of, size_class
from freightcube.kernels.expectation import reach_for

# For a batch quicker than this, compiling many shapes would cost more than padding to a few.
_SECONDS_WORTH_MANY_SHAPES = 0.08
_VALUES_PER_STRIP = 2**12
_LEAST_LANES = 16
_VALUES_PER_LAUNCH = 2**17


def window_class(size: NDArray[Any], batch_seconds: float = 0.0) -> Ints:
    """The compiled size that holds `size`, in a batch expected to take this long."""
    if batch_seconds >= _SECONDS_WORTH_MANY_SHAPES:
        return size_class(size, 16, halves=True)
    power = size_class(size, 64)
    return np.where(np.isin(power, (128, 512, 2048)), 2 * power, power)


def cycle_effort(interval: Floats, periods: Floats) -> Floats:
    """Orders cells by the length of their cycle, and then by how long they iterate."""
    return interval + np.log1p(periods.clip(max=1e12)) / 32


def phase_class(phases: int) -> int:
    return int(size_class(phases, 8 if phases <= 8 else 64))


def solve_in_strips(
    kernel: Callable[..., Any],
    cells: Any,
    law: Ints,
    law_data: Callable[[int, int], Any],
    size: Ints,
    support: Ints,
    effort: Floats,
    layers: int = 1,
    **static: Any,
) -> Any:
    """`kernel(strip of cells, law_data(law, reach), size=..., **static)` over all cells, as NumPy arrays.

    `cells` and the result are pytrees with the cell axis first. `size` and `support` are window classes, `effort`
    orders the cells of a law, and each cell holds `layers` arrays of its size.
    """
    rank = (effort * (2**16 - 1) / (effort.max() + 1)).astype(np.uint16)  # NumPy sorts these in linear time
    order = np.argsort(rank, kind="stable") if law.min() == law.max() else np.lexsort((rank, law))
    cells, launches = jax.tree.map(np.ascontiguousarray, cells), []
    for (window, reach), members in groups(size[order], reach_for(size, support)[order]):
        values = window * layers
        width = lanes_for(values, max(_VALUES_PER_STRIP, min(_LEAST_LANES * values, 4 * _VALUES_PER_STRIP)), most=128)
        strips = _strips(order[members], law, width)
        per_launch = min(32, max(1, _VALUES_PER_LAUNCH // max(_VALUES_PER_STRIP, _LEAST_LANES * values)))
        for start in range(0, len(strips), per_launch):
            live = strips[start : start + per_launch]
            rows = live[np.minimum(np.arange(per_launch), len(live) - 1)]
            laws, which = np.unique(law[rows[:, 0]], return_inverse=True)
            data = jax.tree.map(partial(_stacked, which), *(law_data(int(code), reach) for code in laws))
            batch = jax.tree.map(partial(np.take, indices=rows, axis=0), cells), data
            options = tuple(sorted({"size": window, **static}.items()))
            launches.append((live.ravel(), launch(_compiled_loop(), batch, len(live), kernel=kernel, options=options)))
    return jax.tree.map(partial(_scattered, len(law), [rows for rows, _ in launches]), *(out for _, out in launches))


def _strips(members: Ints, law: Ints, width: int) -> Ints:
    """(strip, lane) positions of cells that are in order of law. A law's first strip is padded with its first cell."""
    starts = np.flatnonzero(np.diff(law[members], prepend=-1))
    ends = np.append(starts[1:], len(members))
    counts = -((starts - ends) // width)
    owner = np.repeat(np.arange(len(starts)), counts)
    first = ends[owner] - (np.cumsum(counts)[owner] - np.arange(len(owner))) * width
    return members[np.maximum(first[:, None] + np.arange(width), starts[owner, None])]


def _stacked(which: Ints, *parts: Any) -> NDArray[Any]:
    return np.stack(parts)[which]


def _scattered(count: int, rows: Sequence[Ints], *parts: Array) -> NDArray[Any]:
    result = np.empty((count, *parts[0].shape[2:]), parts[0].dtype)
    for where, part in zip(rows, parts, strict=True):
        result[where] = np.asarray(part).reshape(-1, *result.shape[1:])[: len(where)]
    return result


@cache
def _compiled_loop() -> Any:
    """XLA's older CPU emitters halve the compile time of these loops at no cost. A later XLA may drop them."""
    quicker = {"xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(jnp.negative, compiler_options=quicker).lower(0).compile()
    except jax.errors.JaxRuntimeError:
        quicker = {}
    return jax.jit(_each_strip, static_argnames=("kernel", "options"), compiler_options=quicker)


def _each_strip(batch: Any, live: Array, kernel: Callable[..., Any], options: tuple[tuple[str, Any], ...]) -> Any:
    solve = jax.jit(partial(kernel, **dict(options)))  # jitted so that it is traced once, not twice
    strips = len(jax.tree.leaves(batch)[0])
    shapes = jax.eval_shape(solve, *rows_of(batch, 0))
    empty = jax.tree.map(lambda shape: jnp.zeros((strips, *shape.shape), shape.dtype), shapes)

    def fill(strip: Array, results: Any) -> Any:
        return jax.tree.map(lambda whole, part: whole.at[strip].set(part), results, solve(*rows_of(batch, strip)))

    return jax.lax.fori_loop(0, live, fill, empty)
