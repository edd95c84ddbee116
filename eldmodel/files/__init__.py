"""Reading and writing cases, and the tables that people keep them in.

A file becomes `sheets` of cells (by `text` and `splitting`, or `workbook`), and `cutting` makes a
sheet one of `tables`. `units`, `demand`, `losses` and `dispatch` read those, with the help of
`vocabulary`, `numbers` and `letters`, and `cases` puts them together.
"""
