"""What users receive: the table, the summary, the graph and the report."""
