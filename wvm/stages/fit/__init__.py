"""The second step: minimise the Wasserstein variance, and draw from its null laws."""
