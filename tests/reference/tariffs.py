"""A tariff's charge, straight from its definition."""

import numpy as np


def freight(tariff, loads):
    loads = np.asarray(loads, float)
    if tariff is None:
        return np.zeros_like(loads)
    starts, rates = np.array([0, *tariff["breaks"]], float), np.array(tariff["rates"], float)
    if tariff["kind"] == "incremental":
        return np.clip(loads[..., None] - starts, 0, np.diff(starts, append=np.inf)) @ rates
    if tariff.get("bumping", True):
        return (rates * np.maximum(loads[..., None], starts)).min(axis=-1)
    return rates[np.searchsorted(starts, loads, side="right") - 1] * loads


def random_tariff(rng, load, rate):
    """One to three breaks, whole or not, around `load`."""
    breaks = np.unique(np.round(load * rng.uniform(0.3, 3, rng.integers(1, 4)), rng.integers(0, 2)).clip(min=1))
    rates = rate * np.cumprod(rng.uniform(0.6, 0.98, len(breaks) + 1))
    form = [{"kind": "incremental"}, {"kind": "all-units"}, {"kind": "all-units", "bumping": False}][rng.integers(3)]
    return {**form, "breaks": breaks.tolist(), "rates": rates.tolist()}
