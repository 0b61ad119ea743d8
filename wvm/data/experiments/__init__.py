"""What the user declared of the experiments, resolved once into sources and their controls."""
