"""Write the causes of several targets as an edge list and as GraphML."""

from pathlib import Path

from wvm.output.graphml import write_graphml
from wvm.output.tables import write_edges
from wvm.pipeline import gather
from wvm.pipeline.job import Job


def main(job: Job) -> None:
    outcome = gather.outcome(job)
    write_edges(outcome, Path(job.output["edges"]))
    write_graphml(outcome, Path(job.output["graphml"]))
