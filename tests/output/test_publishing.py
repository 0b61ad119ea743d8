"""What goes into a paper: the sizes, the terminal's ten lines, methods.md and the figures."""

import re
from pathlib import Path
from xml.etree import ElementTree

import networkx
import numpy as np
import pytest

import wvm
from benchmarks import fieldwork
from tests.helpers import find, run_wvm, study_frame
from wvm import spelling
from wvm.output.methods import plain
from wvm.output.report.canvas import Canvas
from wvm.output.report.page import Gallery, write_report
from wvm.output.tables import write_graphml

HOSTILE = "<script>a</script> *b* [c](http://d) & `e`"


def test_the_summary_has_the_sizes_in_about_thirty_lines_however_much_there_is_to_say():
    frame, rng = study_frame(), np.random.default_rng(0)
    frame["arm"] = rng.choice(list("ABCDEFGHIJKL"), len(frame))
    for number in range(8):
        frame[f"mood{number}"] = np.where(frame.index % 97 == number, 99, frame.index % 5 + 1)
    lines = str(find(frame, randomised="arm")).splitlines()
    assert len(lines) <= 35 and "Direct causes of y: a, b (assuming" in " ".join(lines[:3])
    assert any(re.match(r"arm: B against A +[-+][\d.]+ \(\S+ to \S+\)", line) for line in lines)
    assert any(line.startswith("a, per unit") for line in lines)
    assert "The report has more rows." in lines


def test_a_notebook_shows_the_answer_and_the_table():
    html = find(study_frame())._repr_html_()
    assert html.index("Direct causes") < html.index("<table") < html.index("a, per unit")


@pytest.mark.parametrize(
    ("value", "text"), [(3e-91, "< 0.0001"), (0.0, "< 0.0001"), (0.0123, "0.012"), (1.0, "1")]
)
def test_a_p_value_is_no_smaller_than_its_law_supports(value, text):
    assert spelling.p_value(value) == text


def test_markup_in_a_name_stays_text():
    assert plain("gene_1 p < 0.001") == "gene_1 p < 0.001"
    assert plain("_a_ <b> [c](d)\n# e") == r"\_a\_ &lt;b> \[c\](d)\\n\# e"


def test_a_run_writes_its_methods_and_its_figures(tmp_path):
    study = fieldwork.site_offsets(0)
    table = study.X.assign(y=study.y.mask(study.y.index < 7), site=study.environments)
    table.rename(columns={"age": HOSTILE}).to_csv(tmp_path / "s.csv", index=False)
    figures = tmp_path / "results/figures"
    by_name = figures / "by-name"
    figures.mkdir(parents=True)
    for name in ("mine.svg", "target-9-effects.svg"):
        (figures / name).write_text("<svg/>")
    flags = ["--target", "y", "--environment", "site", "--resamples", "20", "--alpha", "0.05"]
    done = run_wvm(tmp_path, "run", "s.csv", *flags)
    assert done.returncode == 0, done.stderr

    methods = (tmp_path / "results/methods.md").read_text()
    said = [
        "720 rows from 10",
        "7 were dropped",
        "up to 20 bootstrap draws",
        "The candidate causes were",
        "exactly invariant gave p",
        "'Direct' is relative to the tested columns",
        "95% level",
        "offset of its own",
    ]
    assert all(part in methods for part in [*said, f"wvm {wvm.__version__}", "Martinet, G."])
    assert not re.search("guarded|shortlist|misfit|rogue|route", methods.partition("# Warnings")[0])
    assert plain(HOSTILE) in methods and "<script" not in methods

    (figures / "mine.svg").unlink()
    report = (tmp_path / "results/report.html").read_text()
    numbered, named = (sorted(map(Path.read_text, own.glob("*.svg"))) for own in (figures, by_name))
    assert numbered == named and len(named) == report.count("<img") >= 4
    assert (by_name / "y_effects.svg").read_text() == (figures / "target-1-effects.svg").read_text()
    assert (by_name / "y_residuals-without_script-a-script-b-c-http-d-e.svg").exists()
    assert not re.search(
        r"\de-\d\d\b", re.sub(r'src="[^"]*"|<style.*?</style>', "", report, flags=re.S)
    )
    for path in by_name.glob("*.svg"):
        tags = {part.tag.partition("}")[2] for part in ElementTree.parse(path).iter()}
        assert {"title", "text"} <= tags <= {"svg", "title", "g", "rect", "path", "text"}
    texts = "".join(ElementTree.parse(figures / "target-1-effects.svg").getroot().itertext())
    assert "<script>a</script>" in texts and "95% intervals" in texts and "Change in y" in texts


def test_a_figures_name_is_harmless_and_its_own():
    gallery = Gallery()
    for number, target in enumerate(["p44/42", "P44 42", "../..", "-größe", "血" * 200]):
        gallery.add(f"target-{number}-effects", Canvas("", 1, 1), target, "effects")
    assert [name for name, _ in gallery.pictures.values()] == [
        *("p44-42_effects.svg", "P44-42_effects.2.svg", "unnamed_effects.svg"),
        *("größe_effects.svg", "血" * 20 + "_effects.svg"),
    ]


def test_what_xml_forbids_in_a_name_breaks_no_file(tmp_path):
    frame = study_frame().rename(columns={"a": "x\ufffe", "b": "x\uffff", "y": "y\x01"})
    study_result = find(frame, "y\x01")._study_result
    write_graphml(study_result, tmp_path / "graph.graphml")
    edges = networkx.read_graphml(tmp_path / "graph.graphml").edges
    assert sorted(edges) == [(r"x\ufffe", r"y\x01"), (r"x\uffff", r"y\x01")]
    pictures = write_report(study_result, tmp_path / "report.html").pictures.values()
    texts = ["".join(ElementTree.fromstring(picture).itertext()) for _, picture in pictures]
    assert r"x\ufffe" in texts[0]
