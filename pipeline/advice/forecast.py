"""Futures of one lane's orders that allow for the forecast's own error.

The log of the order rate is a Gaussian process: a level, plus a random walk, a fading trend, a yearly season and
passing spells, each absent or of one of a few strengths. Orders are over-dispersed counts around that rate. Each mix is
fitted by Laplace's method and weighted by its evidence. A future is a rate drawn from that posterior, times runs of the
lane's own past ratios of orders to rate.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

FUTURES = 1024
# No contract carries a spike, so above this many usual periods it says nothing more about the rate.
_SPIKE = 3.0
_MOST_BINS = 52
_MOST_KNOTS = 26
_LEVEL_SD = 2.0
_TREND_YEARS = 2.0
_SPELL_YEARS = 0.15
_HARMONICS = np.arange(1, 5)
# Standard deviations of the log rate: the walk after a year, the trend a year, the season's first harmonic, a spell.
_STRENGTHS = np.array(list(itertools.product((0, 0.1, 0.3, 0.9, 2.7), (0, 0.25, 1), (0, 0.25), (0, 0.15, 0.7))))
# A part is as likely to be absent as present.
_PRIOR = np.prod([np.where(part == 0, 1, 1 / (len(set(part)) - 1)) for part in _STRENGTHS.T], 0)


@dataclass(frozen=True)
class Calendar:
    periods_a_year: float
    memory: int  # periods of history that are used
    run: int  # consecutive periods that are resampled together, so that pauses survive: a quarter
    cycle: int = 1  # a run keeps its place in this cycle, such as the week


CALENDARS = {
    "day": Calendar(365.25, memory=1092, run=91, cycle=7),
    "week": Calendar(365.25 / 7, memory=156, run=13),
    "month": Calendar(12, memory=52, run=3),
}


@dataclass(frozen=True)
class Forecast:
    futures: Floats  # (future, period)
    doubt: float  # the share by which the term's order rate, noise apart, has one chance in six of falling short


def forecast_orders(history: Floats, term: int, calendar: Calendar) -> Forecast:
    """Seeded, so the same history always gives the same advice."""
    recent = history[-calendar.memory :]
    width = -(-len(recent) // _MOST_BINS)
    width += -width % calendar.cycle * (len(recent) >= 4 * calendar.cycle)
    recent = recent[len(recent) % width :]
    if not recent.any():
        return Forecast(np.zeros((FUTURES, term)), 0.0)
    random, scale = np.random.default_rng(0), recent.mean()
    orders = recent / scale
    usual = np.minimum(orders, _SPIKE * max(1, orders[-len(orders) // 4 :].mean(), np.median(orders[orders > 0])))
    binned = usual.reshape(-1, width).mean(1)
    noise = max(_dispersion(usual, calendar.cycle) / width, _dispersion(binned, 1), 1e-6)
    past = (np.arange(-len(binned), 0) + 0.5) * width
    knots = np.linspace(0.5, term - 0.5, min(term, _MOST_KNOTS))
    fitted, rates = _posterior(binned, noise, np.append(past, knots) / calendar.periods_a_year, random)
    rates = rates[:, np.rint(np.linspace(0, len(knots) - 1, term)).astype(int)]
    low, middle = np.quantile(rates.mean(1), [1 / 6, 1 / 2])
    ratios = _resampled_ratios(orders, np.repeat(fitted, width), middle, term, calendar, random)
    return Forecast(scale * rates * ratios, float(1 - low / middle))


def _dispersion(orders: Floats, lag: int) -> float:
    """Variance over mean, from differences, so that slow change does not count as noise."""
    later, earlier = orders[lag:], orders[:-lag]
    return float(((later - earlier) ** 2).sum() / max((later + earlier).sum(), 1e-300))


def _covariances(years: Floats) -> Floats:
    """(mix, time, time), with the walk and the trend pinned at the present."""
    apart = np.abs(years[:, None] - years)

    def pinned(spread: Floats, from_now: Floats) -> Floats:
        return (from_now[:, None] + from_now - spread) / 2

    def trend_spread(gap: Floats) -> Floats:
        return 2 * _TREND_YEARS * (gap + _TREND_YEARS * np.expm1(-gap / _TREND_YEARS))

    season = np.cos(2 * np.pi * apart[..., None] * _HARMONICS) @ (1.0 / _HARMONICS**2)
    parts = (
        pinned(apart, np.abs(years)),
        pinned(trend_spread(apart), trend_spread(np.abs(years))),
        season,
        np.exp(-apart / _SPELL_YEARS),
    )
    return _LEVEL_SD**2 + np.tensordot(_STRENGTHS**2, parts, 1)


def _posterior(orders: Floats, noise: float, years: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
    """The fitted past rate, and draws (future, knot) of the rate at the later `years`."""
    known, covariance = len(orders), _covariances(years)
    prior = covariance[:, :known, :known]
    log_rate = np.tile(np.log((orders + 1) / 2), (len(prior), 1))
    for _ in range(30):
        system = prior + np.eye(known) * (noise * np.exp(-log_rate))[:, None]
        weights = np.linalg.solve(system, (log_rate + orders * np.exp(-log_rate) - 1)[..., None])
        step = (prior @ weights)[..., 0] - log_rate
        log_rate = np.maximum(log_rate + step.clip(-3, 1), -40)  # a full Newton step can overshoot
        if np.abs(step * np.exp(log_rate / 2)).max() < 0.02 * np.sqrt(noise):
            break
    rate = np.exp(log_rate)
    fit = (orders * log_rate - rate).sum(1) / noise - (weights[..., 0] * log_rate).sum(1) / 2
    system = prior + np.eye(known) * (noise / rate)[:, None]
    evidence = fit - (np.linalg.slogdet(system)[1] + log_rate.sum(1)) / 2
    chance = _PRIOR * np.exp(evidence - evidence.max())
    chance /= chance.sum()
    counts = np.diff(np.rint(np.append(0, np.cumsum(chance)) * FUTURES)).astype(int)
    draws = []
    for mix in np.flatnonzero(counts):
        link = covariance[mix, known:, :known]
        spread = covariance[mix, known:, known:] - link @ np.linalg.solve(system[mix], link.T)
        root = np.linalg.cholesky(spread + 1e-10 * np.eye(len(spread)))
        # Less half the variance, so that doubt alone does not raise the expected rate.
        centre = link @ weights[mix, :, 0] - np.diag(spread) / 2
        draws.append(np.exp(centre + random.standard_normal((counts[mix], len(root))) @ root.T))
    return chance @ rate, np.concatenate(draws)


def _resampled_ratios(
    orders: Floats, fitted: Floats, level: float, term: int, calendar: Calendar, random: np.random.Generator
) -> Floats:
    """Runs of orders over rate, scaled to keep the total. A time when the lane was far below `level` is drawn less."""
    ratios = orders / np.maximum(fitted, 1e-12)
    starts = np.arange(len(orders) % calendar.cycle, len(orders), calendar.cycle)
    length = max(1, min(calendar.run, len(orders) // 4) // calendar.cycle) * calendar.cycle
    runs = (starts[:, None] + np.arange(length)) % len(orders)
    chance = np.minimum(fitted[runs].min(1), level) + 1e-300
    chance /= chance.sum()
    drawn = random.choice(len(runs), (FUTURES, -(-term // length)), p=chance)
    return (
        ratios[runs[drawn]].reshape(FUTURES, -1)[:, :term]
        * (orders.sum() / fitted.sum())
        / max(chance @ ratios[runs].mean(1), 1e-12)
    )
