"""The Wasserstein variance of residuals: its value, its minimum, and draws of that minimum."""
