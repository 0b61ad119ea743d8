"""A study: a table, with a role for each column and an environment for each row.

Start at `split` in split.py, which makes a `Study` from a table and the settings.

    table.py            the table as an array of numbers, and what is known of its columns
    roles.py            the records `Roles` and `Study`
    split.py            how the roles are assigned
    named_columns.py    the columns that the settings name
    names.py            how names and patterns are matched
    environments.py     how rows are assigned to environments
    timing.py           which column holds the time
    identifiers.py      which columns label rows, and measure nothing
    replicates.py       the declared experiments, and the groups of rows that are independent
    target_scales.py    ordinal targets and survival times
    sample.py           one target's rows and arrays, under its plan
    census.py           the count of the rows that a target uses and loses
"""
