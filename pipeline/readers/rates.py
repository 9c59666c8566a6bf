"""Spot quotes for each lane and date."""

import os
from typing import Any

import xarray as xr

from freightcube.readers.orders import _read


def read_rates(
    path: str | os.PathLike[str],
    *,
    date: Any = None,
    rate: Any = None,
    lane: Any = None,
    sheet: str | int | None = None,
    header_row: int | str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
) -> xr.DataArray:
    """Quotes over (lane, date). A missing one is NaN, and several on one date are averaged."""
    quotes = _read(path, date, rate, lane).groupby(["date", "lane"])["value"].mean().unstack()
    coords = {"lane": quotes.columns.to_numpy(object), "date": quotes.index.to_numpy()}
    return xr.DataArray(quotes.to_numpy(float).T, coords, ("lane", "date"))
