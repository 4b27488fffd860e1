"""Tables as people save them. `table.read_table` takes these steps in turn:

1. `rows` splits text, and `workbook` a sheet, into rows of cells.
2. `margins` sets the titles, the header and the footnotes apart.
3. `layout` tells columns of labels from columns of numbers.
4. `values` reads the numbers.

`numbers` and `dates` know how a cell may be spelt.
"""
