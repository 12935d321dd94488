"""The integer program as the search sees it: its standard form, its solutions and its column pool."""
