"""The numerical core: arrays in, arrays out. It knows no file, pandas or Snakemake."""
