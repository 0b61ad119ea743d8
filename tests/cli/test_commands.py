import re
from dataclasses import fields

import pytest

from tests.helpers import QUICK_FLAGS, ROOT, copy_run, run_snakemake, run_wvm, study_frame
from wvm.cli.init_command import config_text
from wvm.cli.main import given_settings, parse, read_config
from wvm.settings import Settings


def assert_one_error(done, message):
    assert done.returncode == 2, done.stderr
    (line,) = [line for line in done.stderr.splitlines() if not line.startswith(("[", "Note:"))]
    assert line.startswith("Error: ") and message in line


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["stdy.csv"], "Did you mean 'study.csv'"),
        (["study.csv", "--alhpa", "1"], "Did you mean '--alpha'"),
        (["study.csv", "--threshold", "best"], "'guarded'"),
        (["study.csv", "--configfile", "none.yaml"], "none.yaml"),
        (["study.csv", "--cores", "many"], "--cores"),
        (["study.csv", "--exclude", "chlid"], "Did you mean 'child'"),
        (["study.csv", "--intervened", "y=s[1-9]"], "only one environment"),
        (["study.csv", "--", "--no-such-flag"], "--no-such-flag"),
    ],
)
def test_bad_input_gets_one_line_and_loses_nothing(words, message, finished, tmp_path):
    folder = copy_run(finished, tmp_path)
    assert_one_error(run_wvm(folder, "run", *QUICK_FLAGS, *words), message)
    for name in ("causes.tsv", "report.html"):
        assert (folder / "out" / name).read_bytes() == (finished / "out" / name).read_bytes()


def test_snakemake_checks_settings_before_any_job(tmp_path):
    done = run_snakemake(tmp_path, "--config", "alhpa=0.1")
    assert done.returncode == 2
    assert "Did you mean 'alpha'" in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "results").exists()


def test_snakemake_ends_on_the_clear_error(tmp_path):
    study_frame().to_csv(tmp_path / "s.csv", index=False)
    done = run_snakemake(tmp_path, "--config", "data=s.csv", "target=yy", "environment=site")
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].endswith("Did you mean 'y'?")


def test_flags_and_config_files_give_the_same_settings(tmp_path):
    words = "run a.csv --target no --blocks c=red,green --split-on 007 --split-at -1,2 --combine"
    arguments, passed_on = parse([*words.split(), "--alpha", "1e-4", "--compare", "", "--", "-n"])
    (tmp_path / "c.yaml").write_text(
        "data: a.csv\ntarget: no\nblocks: {c: 'red,green'}\nsplit_on: 007\nsplit_at: -1,2\n"
        "combine: yes\nalpha: 1e-4\ncompare: []\n"
    )
    settings = Settings.parse(given_settings(arguments))
    assert settings == Settings.parse(read_config(tmp_path / "c.yaml"))
    assert (settings.target, settings.split_on, settings.compare) == (("no",), "007", ())
    assert passed_on == ["-n"]


def test_check_describes_the_data_and_counts_the_jobs(finished, tmp_path):
    done = run_wvm(tmp_path, "check", finished / "study.csv", *QUICK_FLAGS)
    assert "s3: 100 rows" in done.stdout and re.search(r"child +number +candidate", done.stdout)
    assert not list(tmp_path.iterdir())
    jobs = re.findall(r"^  (?:about |up to )?(\d+)", done.stdout.split("Jobs")[1], re.MULTILINE)
    ran = len(list(finished.glob("out/logs/**/*.log"))) - 1  # less Snakemake's own
    assert sum(map(int, jobs)) == ran + 1  # the child needs no null draws


def test_init_writes_a_config_that_works_and_never_overwrites(finished, tmp_path):
    words = ["init", finished / "study.csv", "--target", "y", "--environment", "site"]
    assert run_wvm(tmp_path, *words).returncode == 0
    assert "number: 'a', 'b'" in (tmp_path / "wvm.yaml").read_text()
    assert run_wvm(tmp_path, "check", "--configfile", "wvm.yaml").returncode == 0
    assert_one_error(run_wvm(tmp_path, *words), "exists")


def test_the_shipped_config_is_neutral_and_lists_the_true_defaults(tmp_path):
    assert (ROOT / "config.yaml").read_text().endswith(config_text({}))
    (tmp_path / "all.yaml").write_text(re.sub(r"^# (\w+:)", r"\1", config_text({}), flags=re.M))
    assert Settings.parse(read_config(tmp_path / "all.yaml")) == Settings()


def test_help_and_docs_cover_every_setting(tmp_path):
    text, page = (
        run_wvm(tmp_path, "check", "--help").stdout,
        (ROOT / "docs/settings.md").read_text(),
    )
    for entry in fields(Settings):
        assert f"--{entry.name.replace('_', '-')}" in text
        assert f"`{entry.name}`" in page


def test_check_lists_the_columns_before_it_asks_for_a_target(tmp_path):
    study_frame().to_csv(tmp_path / "data.csv", index=False)
    done = run_wvm(tmp_path, "check", "data.csv")
    assert done.returncode == 2 and "Setting 'target' is needed" in done.stderr
    assert re.search(r"site +text +values 's0'", done.stdout)


def test_check_shows_a_trials_strata_however_small(tmp_path):
    frame = study_frame(rows=4, sites=30).assign(arm=["drug", "placebo"] * 60)
    frame.to_csv(tmp_path / "data.csv", index=False)
    flags = ("--target", "y", "--environment", "site", "--randomised", "arm")
    printed = run_wvm(tmp_path, "check", "data.csv", *flags).stdout
    assert printed.count(": 4 rows") == 30 and "Could comparing" not in printed
