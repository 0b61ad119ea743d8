"""Write the causes of several targets as an edge list and as GraphML."""

from pathlib import Path

from wvm.output.tables import write_edges, write_graphml
from wvm.pipeline.job import Job


def main(job: Job) -> None:
    study_result = job.study_result()
    write_edges(study_result, Path(job.output["edges"]))
    write_graphml(study_result, Path(job.output["graphml"]))
