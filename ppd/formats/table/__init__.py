"""Tables as planners keep them, with a line for each column of the model: .csv, .tsv and .xlsx.

In: `ppd.formats.open.open_model(path, comm, format, progress, cover=..., rows=...)`, which calls `reader.read_table`.
Out: `writer.table_bytes(result, format)`.

`delimited` and `workbook` make a `Sheet` of a file, and it yields `Cells`; `numbers` and `lists` read those.
"""
