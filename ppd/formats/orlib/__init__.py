"""OR-Library set partitioning and covering files."""
