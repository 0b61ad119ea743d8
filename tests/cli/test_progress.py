"""What a long run shows before it ends."""

import pandas as pd
import pytest

from benchmarks import screens
from tests.helpers import run_wvm
from wvm.cli.run_command import Progress
from wvm.pipeline.layout import EARLY_EFFECTS, Layout
from wvm.pipeline.packing import Extent
from wvm.pipeline.store import write_json
from wvm.settings import Settings


def test_progress_counts_targets_and_the_time_left(tmp_path):
    layout = Layout(Settings(out=str(tmp_path)), {})
    progress = Progress(layout)
    assert progress.line(0) == "Starting"
    progress.hear("1 of 4 steps (25%) done\n2 of 4 steps (50%) done\n")
    assert "2 of 4 jobs done" in progress.line(1)

    write_json(layout.steps / "run.json", {})
    write_json(layout.folder("study") / "extent.json", Extent(100, 1, 1, 1, 1, False))
    write_json(layout.folder("findings") / "analysed/0-40.json", [])  # An earlier run made this.
    log = layout.logs / "analyse/40-100.log"
    log.parent.mkdir(parents=True)
    log.write_text("analyse: started\nanalyse: target 'a'\n")
    assert progress.line(10).endswith("] 40 of 100 targets")
    log.write_text("analyse: started\n" + "analyse: target 'a'\n" * 11)
    assert progress.line(70).endswith("] 50 of 100 targets, about 5 min left")


@pytest.mark.slow
def test_a_screens_effects_come_first_and_the_final_ones_bear_them_out(tmp_path):
    screen = screens.linear(0, genes=10, controls=200)
    screen.genes.join(screen.cells).to_csv(tmp_path / "s.csv", index=False)
    words = ["run", "s.csv", "--target", "G*", "--environment", "perturbation", "--out", "out"]
    words += ["--intervened", "auto"]
    done = run_wvm(tmp_path, *words, "--", "--until", "early_effects")
    assert done.returncode == 0, done.stderr
    early = pd.read_csv(tmp_path / "out" / EARLY_EFFECTS, sep="\t")
    assert not (tmp_path / "out/causes.tsv").exists()

    assert run_wvm(tmp_path, *words).returncode == 0
    final = pd.read_csv(tmp_path / "out/effects.tsv", sep="\t").replace("direct", "upstream")
    assert (early.status == "upstream").any() and not (tmp_path / "out" / EARLY_EFFECTS).exists()
    pd.testing.assert_frame_equal(early.drop(columns="status"), final[early.columns.drop("status")])
    assert (final.status[early.status == "upstream"] == "upstream").all()
