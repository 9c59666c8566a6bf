"""The mathematics: arrays in, arrays out. Internal; nothing here knows of xarray, Dask, pandas or files."""
