"""Order lines to totals for each lane and period."""

import os
import warnings
from typing import Any

import pandas as pd
import xarray as xr

from freightcube.sweeps.mistakes import StudyError


def read_orders(
    path: str | os.PathLike[str],
    *,
    date: Any = None,
    quantity: Any = None,
    lane: Any = None,
    period: str = "week",
    sheet: str | int | None = None,
    header_row: int | str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
) -> xr.DataArray:
    """Totals over (lane, period) for every calendar period from the file's first date to its last."""
    table = _read(path, date, quantity, lane)
    if returns := int((table["value"] < 0).sum()):
        warnings.warn(f"{path}: left out {returns} negative lines (returns).", stacklevel=2)
    periods = table["date"].dt.to_period({"day": "D", "week": "W-SUN", "month": "M"}[period])
    totals = table["value"].clip(lower=0).groupby([periods, table["lane"]]).sum().unstack(fill_value=0)
    totals = totals.reindex(pd.period_range(periods.min(), periods.max()), fill_value=0)
    coords = {"lane": totals.columns.to_numpy(object), "period": totals.index.start_time}  # type: ignore[attr-defined]
    return xr.DataArray(
        totals.to_numpy(float).T, coords, ("lane", "period"), attrs={"period": period, "read_as": str(path)}
    )


def _read(path: str | os.PathLike[str], date: Any, value: Any, lane: Any) -> pd.DataFrame:
    try:
        text = pd.read_csv(path, dtype=str, keep_default_na=False)
        values = pd.to_numeric(text[value].replace("", None))
        return pd.DataFrame(
            {"date": pd.to_datetime(text[date]), "value": values, "lane": text[lane] if lane else "all"}
        )
    except (OSError, KeyError, ValueError) as error:
        raise StudyError(f"{path}: cannot read {error}") from None
