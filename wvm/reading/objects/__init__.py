"""From a data frame, an Arrow table or an AnnData in memory to a sheet."""
