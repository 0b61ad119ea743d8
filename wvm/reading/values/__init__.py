"""Give the cells of a table their types: numbers, dates, categories, bounds and gaps."""
