"""Reading and writing cases, and the tables that people keep them in.

A file becomes `sheets` of cells, by `text`, `literals` and `splitting`, or by `workbook`; `cutting`
makes a sheet one of `tables`. `vocabulary`, `measures`, `numbers` and `cells` read single cells.

units     `columns` and `letters` find what the columns mean, `coefficients` reads their numbers,
          and `records` and `groups` make units of the rows
demand    with `periods`
losses    with `matrices`
dispatch  with `outputs`, `finder` and `periods`; `frames` takes one from Python

`cases` puts the parts together, with `folders` and `settings`. `exporting`, `writing` and `atomic`
write them.
"""
