"""People's tables and case folders. Each stage imports only the ones listed before it.

`sheets` turns bytes into cells, `tables` cells into headed columns, `units` and `dispatches` those
into units and outputs, and `cases` a folder, workbook or name into a System, and back.
"""
