# Snakemake applies this to every run. The jobs are all alike, so solving for the best
# order to start them in only costs time.
scheduler: greedy
