"""Find the table in a sheet: its header, its rows of totals, its shape and its sample sheet."""
