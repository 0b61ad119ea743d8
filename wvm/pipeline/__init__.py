"""What the Snakemake workflow and its jobs need, apart from the statistics.

Start at `run.py`, which is the Snakefile's view of a run, and `job.py`, which is a script's.

- `layout.py`: the stages, and the folder of each stage's files.
- `store.py`: reading and writing those files.
- `packing.py`: how the work is cut into jobs, and each job's memory and time.
- `session.py`: what happens before and after the jobs, such as locking the output folder.
- `results_folder.py`: keeping another version's results, and replacing the figures.
- `failures.py`: explaining a failed run from its logs.
- `schedulers.py`, `slurm.py`: submitting to a cluster, and watching Snakemake's SLURM plugin.
"""
