"""A target's links: the steps of routes/order.py. core/links has the statistics."""
