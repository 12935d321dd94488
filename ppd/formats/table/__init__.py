"""Tables as planners keep them, with a line for each column of the model. `formats.sheet` supplies their cells.

In: `ppd.formats.open.open_model(path, comm, format, progress, cover=..., rows=...)`, which calls `reader.read_table`.
Out: `writer.table_bytes(result, format)`.

What cannot be read with certainty is refused. `list_style` splits the lists into names, `lists` numbers those, and
`usage` tallies how each is used, from which `fillers` and `name_checks` judge whether it is a row. `summaries` keeps
lines of totals out of the model.
"""
