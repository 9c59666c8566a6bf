"""How much the readers take on. docs/files.md states these figures."""

MAX_FILE_BYTES = 4 * 10**9
MAX_UNPACKED_BYTES = 10**9
MAX_SHEET_CELLS = 50_000_000
MAX_PARQUET_ROWS = 100_000_000
MAX_COLUMNS = 16_384
MAX_RESULT_CELLS = 50_000_000

# The header and the kinds of the columns are judged on this many rows from the top.
SAMPLE_ROWS = 300
