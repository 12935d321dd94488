"""A sheet of certain cells, from a .csv, .tsv or .xlsx file. Nothing here knows what its lines stand for.

`opening.open_sheet` finds a header of some `headers.Kind`, by way of `delimited` or `workbook`. The `Sheet` yields the
`Cells` of the fields that are asked for, and `numbers` reads those. A cell whose value is in doubt is refused by its
address.
"""
