"""The largest sizes that a model file may state."""

MAX_ROWS = 10_000_000
MAX_COLUMNS = 10**12
MAX_NAME_BYTES = 4096
