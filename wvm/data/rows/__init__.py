"""Which environment and which replicate each row belongs to."""
