"""Turn a user's files or data frames into a typed `Table`, with a note on each guess.

Start at `load.load` for files, or at `arguments.from_arrays` for the Python API. Both make a
`sheet.Sheet` of each source, which holds its cells as stored, and end in `assemble.assemble`.

From a file to a sheet:
    paths, streams, limits   find the files, unpack and decode them, and refuse one too large
    formats/                 one reader for each file format
    grid, header             find the table and its header among rows of text
    frames                   pandas and Arrow tables
    annotated, genes         single-cell matrices, of which only some genes are read
Reshaping a sheet:
    totals                   drop rows that only summarise other rows
    periods                  turn columns of years into rows
    widening, sample_sheet   widen a long table, and join a sample sheet
From sheets to a table:
    cells, column_types      a column's cells in one source, and the type of the whole column
    numbers, units, dates    parse text
    times                    read the setting `time`
    nested                   combine labels, for `subject` and for site:block
    missing_codes, counts    codes such as -999, and size factors for sequencing counts
"""
