"""Every setting, defined once for config files, flags and keywords.

Each field of `Settings` holds its default, its parser and its help text. A new setting must also be
named in the first stage of `pipeline/layout.py` that depends on it.
"""

from collections.abc import Callable, Mapping, Sized
from dataclasses import dataclass, field, fields
from typing import Any

from wvm import parsing as p
from wvm.errors import InputError, suggestion
from wvm.paper.function_classes import MODELS, model_named
from wvm.paper.thresholds import THRESHOLDS, threshold_named
from wvm.parsing import Groups, Records
from wvm.regression.outcomes import OUTCOMES
from wvm.significance import CORRECTIONS

QUANTILE_SPLITS = {"median": 2, "thirds": 3, "quartiles": 4}
OTHER_SPELLINGS = {"randomized": "randomised"}


def respelled(given: Mapping[Any, object]) -> dict[Any, object]:
    """Return the given settings, with any other spelling replaced by the usual name."""
    result = dict(given)
    for other, name in OTHER_SPELLINGS.items():
        value = result.pop(other, None)
        if _is_given(value):
            if _is_given(result.get(name)):
                raise InputError(f"'{name}' and '{other}' are one setting. Give only one.")
            result[name] = value
    return result


def _is_given(value: object) -> bool:
    return value is not None and not (isinstance(value, Sized) and len(value) == 0)


def _setting(default: object, parse: Callable[[object], object], text: str, **traits: bool) -> Any:
    """Return a field of `Settings`.

    The traits are `many` if its flag may be repeated, `switch` if its flag needs no value, and
    `files` if it concerns files and so is no keyword in Python.
    """
    return field(default=default, metadata={"parse": parse, "help": text, **traits})


@dataclass(frozen=True)
class Settings:
    """A run's checked settings, made by `parse`. The properties say what each "auto" comes to."""

    data: tuple[str, ...] = _setting(
        (),
        p.names,
        "A file, several files or a glob. Unset: the built-in example.",
        many=True,
        files=True,
    )
    target: tuple[str, ...] = _setting(
        (),
        p.names,
        "The column whose causes are sought; or several, or a pattern.",
        many=True,
        files=True,
    )
    environment: tuple[str, ...] = _setting(
        (),
        p.names,
        "The column(s) naming each row's environment. Unset: one per file.",
        many=True,
        files=True,
    )
    split_on: str | None = _setting(
        None, p.text, "Make environments by cutting a column that the target does not cause."
    )
    split_at: str | tuple[str, ...] = _setting(
        "median",
        p.word_or(tuple(QUANTILE_SPLITS), p.names),
        "Where to cut: median, thirds, quartiles, or cut points.",
        many=True,
    )
    predictors: tuple[str, ...] = _setting(
        (), p.names, "The candidate causes. Unset: all other columns.", many=True
    )
    exclude: tuple[str, ...] = _setting((), p.names, "Columns that are no candidates.", many=True)
    before: tuple[str, ...] | Groups = _setting(
        (),
        p.names_or_groups,
        "Columns that precede the target (in a trial, the assignment): names, *, or target=a,b.",
        many=True,
    )
    exposure: tuple[str, ...] = _setting(
        (),
        p.names,
        "Columns that the study is about: each precedes the target, and leads the answer.",
        many=True,
    )
    adjust_for: tuple[str, ...] = _setting(
        (),
        p.names,
        "Columns in every model and never tested: a batch, a date, the environment, site:block.",
        many=True,
    )
    subject: tuple[str, ...] = _setting(
        (),
        p.names,
        "The column(s) naming the unit that was measured repeatedly, or assigned whole.",
        many=True,
    )
    time: tuple[str, ...] = _setting(
        (),
        p.names,
        "Each row's time: a column, its parts from the year down, or none. Unset: the only date.",
        many=True,
    )
    lags: int = _setting(
        0,
        p.whole(0),
        "How many earlier times of each candidate, and of the target, enter the model.",
    )
    log: tuple[str, ...] = _setting(
        (), p.names, "Columns to analyse as logarithms; log(1 + x) if they hold zeros.", many=True
    )
    counts: tuple[str, ...] = _setting(
        (), p.names, "Columns of raw counts of reads, to be scaled for depth and logged.", many=True
    )
    outcome: str = _setting(
        "auto",
        p.one_of("auto", *OUTCOMES),
        f"The kind of target: {', '.join(OUTCOMES)}, or auto (detected, if guarded).",
    )
    event: str | None = _setting(
        None, p.text, "For a survival time, whether it ended in the event: died, or status=1."
    )
    preselect: int = _setting(18, p.whole(0), "How many candidates the Lasso keeps; 0 keeps all.")
    always_test: tuple[str, ...] = _setting(
        (), p.names, "Candidates kept whatever the Lasso says.", many=True
    )
    alpha: float = _setting(
        0.1,
        p.number("a number between 0 and 1", lambda alpha: 0 < alpha < 1),
        "The accepted chance of naming any false cause, per target.",
    )
    threshold: str = _setting(
        "guarded", p.one_of(*THRESHOLDS), f"The statistic's null law: {', '.join(THRESHOLDS)}."
    )
    shortlist: str | bool = _setting(
        "auto",
        p.word_or(("auto",), p.flag),
        "Also test on a shortlist: true, false, or auto (on with the guarded threshold).",
        switch=True,
    )
    rogue: str = _setting(
        "auto",
        p.one_of("auto", "drop", "keep"),
        "Environments that seem to act on the target: drop, keep, or auto (drop if guarded).",
    )
    remedies: str | bool = _setting(
        "auto",
        p.word_or(("auto",), p.flag),
        "Allow for site offsets and dependent rows unasked: true, false, or auto (if guarded).",
        switch=True,
    )
    tolerance: float = _setting(
        2.0,
        p.number("a number from 0 to 1000", lambda times: 0 <= times <= 1000),
        "How many times the least misfit the true mechanism may have; 0 is exact invariance.",
    )
    resamples: int = _setting(50, p.whole(2), "Bootstrap draws for each null law.")
    starts: int = _setting(4, p.whole(1), "Starting points for each fit; 1 is least squares alone.")
    correction: str = _setting(
        "none", p.one_of(*CORRECTIONS), f"For multiple tests: {', '.join(CORRECTIONS)}."
    )
    trim: str | float = _setting(
        "auto",
        p.word_or(("auto",), p.number("a share from 0 to below 0.5", lambda t: 0 <= t < 0.5)),
        "The share of each tail that the distance ignores.",
    )
    model: str = _setting("linear", p.one_of(*MODELS), f"The function class: {', '.join(MODELS)}.")
    blocks: str | Groups = _setting(
        "none",
        p.word_or(("none", "auto"), p.groups),
        "Columns tested as one: auto, or named groups (colour=red,green).",
        many=True,
    )
    compare: tuple[str, ...] = _setting(
        ("icp", "ols"), p.some_of("icp", "ols"), "Second opinions: icp, ols, or none.", many=True
    )
    combine: bool = _setting(
        False,
        p.flag,
        "Accept what WVM or ICP finds, each at alpha/2. Names a hidden confounder's proxies.",
        switch=True,
    )
    intervals: bool = _setting(
        False, p.flag, "Find the causes' intervals by inverting WVM, which is slow.", switch=True
    )
    intervened: Groups | str | None = _setting(
        None,
        p.word_or(("auto",), p.groups),
        "Environments that act directly on a column (mek=u0126), or auto: read the labels.",
        many=True,
    )
    design: str | Records | None = _setting(
        None,
        p.file_or_records,
        "A table of what each label did: label, source, and any direction, dose and control.",
    )
    randomised: tuple[str, ...] = _setting(
        (), p.names, "Columns that were assigned at random within each environment.", many=True
    )
    controls: tuple[str, ...] = _setting(
        (),
        p.names,
        "The environments that act on nothing, and the arm to compare with. Unset: detected.",
        many=True,
    )
    categories: tuple[str, ...] = _setting(
        (), p.names, "Columns to read as categories, whatever they hold.", many=True
    )
    sheet: str | None = _setting(
        None,
        p.text,
        "The Excel sheet (its name, or its number from 1), R object, SAS data set or modality.",
        files=True,
    )
    layer: str = _setting(
        "X", p.text, "Which matrix of an AnnData file: X, raw or a layer.", files=True
    )
    header: int | str | None = _setting(
        None,
        p.word_or(("none",), p.whole(1)),
        "The header's row, from 1; or none, which names the columns 1, 2, ... Unset: detected.",
        files=True,
    )
    samples: str | None = _setting(
        None,
        p.text,
        "A sample sheet to join; a matrix with samples in columns is turned.",
        files=True,
    )
    samples_sheet: str | None = _setting(
        None, p.text, "As 'sheet', but for the sample sheet.", files=True
    )
    samples_header: int | str | None = _setting(
        None, p.word_or(("none",), p.whole(1)), "As 'header', but for the sample sheet.", files=True
    )
    names_from: tuple[str, ...] = _setting(
        (), p.names, "In a long table, the column that names each variable.", many=True, files=True
    )
    values_from: tuple[str, ...] = _setting(
        (), p.names, "In a long table, the column that holds the values.", many=True, files=True
    )
    periods_from: tuple[str, ...] = _setting(
        (),
        p.names,
        "Columns that are one period each, such as years. They become rows, in a column 'period'.",
        many=True,
        files=True,
    )
    encoding: str | None = _setting(
        None, p.encoding, "A text file's encoding, if it cannot be detected.", files=True
    )
    separator: str | None = _setting(
        None, p.character, "A text file's separator, if it cannot be detected.", files=True
    )
    decimal: str | None = _setting(
        None, p.one_of(".", ","), "The decimal mark, if it cannot be detected.", files=True
    )
    fits_per_job: int | str = _setting(
        1,
        p.word_or(("auto",), p.whole(1)),
        "Fits packed into one job, or auto, which `wvm run` uses. Never changes a number.",
        files=True,
    )
    draws_per_job: int | None = _setting(
        None, p.whole(1), "Draws in one job. Unset: from the data's size.", files=True
    )
    missing: str = _setting(
        "drop",
        p.one_of("drop", "error"),
        "Rows with an empty cell in a used column: drop or error.",
    )
    missing_values: tuple[str, ...] = _setting(
        (), p.codes, "More codes for not measured: -999, or age=99 for one column.", many=True
    )
    seed: int = _setting(0, p.whole(0), "With the data and the settings, fixes the result.")
    out: str = _setting("results", p.text, "The folder where everything is written.", files=True)

    @classmethod
    def parse(cls, given: Mapping[Any, object], keywords: bool = False) -> "Settings":
        """Check everything that can be checked without the data.

        With `keywords`, settings that concern files are unknown.
        """
        known = {
            entry.name: entry.metadata["parse"]
            for entry in fields(cls)
            if not (keywords and entry.metadata.get("files"))
        }
        values = {}
        for key, value in respelled(given).items():
            if key not in known:
                raise InputError(f"Unknown setting '{key}'. {suggestion(str(key), known)}")
            if key == "compare" and value is None:
                value = ()
            if value is None or (isinstance(value, str) and not value and key != "compare"):
                continue
            try:
                values[key] = known[key](value)
            except ValueError as expected:
                raise InputError(f"Setting '{key}' must be {expected}, not {value!r}.") from None
        if values.get("design") and values.setdefault("intervened", "auto") != "auto":
            raise InputError("Give 'design' or a mapping in 'intervened', not both.")
        settings = cls(**values)
        settings._check_together()
        return settings

    def _check_together(self) -> None:
        if self.environment and self.split_on:
            raise InputError("Give 'environment' or 'split_on', not both.")
        if self.split_at != Settings.split_at and not self.split_on:
            raise InputError("Setting 'split_at' needs 'split_on', the column to cut.")
        if self.controls and not (self.intervened or self.randomised):
            raise InputError(
                "Setting 'controls' needs 'intervened' or 'randomised', to say what is compared "
                "with the controls."
            )
        if self.correction == "fdr" and self.combine:
            raise InputError(
                "ICP's findings are not corrected, so 'combine' would void 'fdr'. Drop one."
            )
        if self.event and self.outcome not in ("auto", "survival"):
            raise InputError(
                f"Setting 'event' is for a survival time, not a {self.outcome} target."
            )
        if self.outcome == "survival" and not self.event:
            raise InputError(
                "A survival time needs 'event', the column that says whether each time ended in "
                "the event or was censored."
            )
        if self.periods_from and len(self.values_from) > 1:
            raise InputError("With 'periods_from', 'values_from' names one new column. Give one.")
        if self.values_from and not (self.names_from or self.periods_from):
            raise InputError("Setting 'values_from' needs 'names_from', the column of names.")
        if set("{}") & set(self.out):
            raise InputError("Setting 'out' cannot hold { or }: Snakemake reads them as wildcards.")
        dependent = self.subject or self.applies_remedies
        if dependent and not threshold_named(self.threshold).uses_bootstrap:
            raise InputError(
                f"The {self.threshold} threshold is for independent rows. "
                "With 'subject' or 'remedies', use threshold: guarded."
            )
        if self.intervals and not model_named(self.model).is_linear:
            raise InputError(
                f"A {self.model} model has no coefficients to give 'intervals' for. "
                "Use model: linear, or turn intervals off."
            )

    @property
    def files(self) -> tuple[str, ...]:
        return (*self.data, *self.side_files)

    @property
    def side_files(self) -> tuple[str, ...]:
        """The files that describe the data."""
        return tuple(name for name in (self.samples, self.design) if name and isinstance(name, str))

    @property
    def trim_share(self) -> float:
        return threshold_named(self.threshold).trim if self.trim == "auto" else float(self.trim)

    @property
    def wants_shortlist(self) -> bool:
        cautious = threshold_named(self.threshold).cautious
        return cautious if self.shortlist == "auto" else bool(self.shortlist)

    @property
    def drops_rogues(self) -> bool:
        cautious = threshold_named(self.threshold).cautious
        return cautious if self.rogue == "auto" else self.rogue == "drop"

    @property
    def applies_remedies(self) -> bool:
        cautious = threshold_named(self.threshold).cautious
        return cautious if self.remedies == "auto" else bool(self.remedies)

    @property
    def asked_outcome(self) -> str:
        if self.event:
            return "survival"
        detects = threshold_named(self.threshold).cautious
        return "continuous" if self.outcome == "auto" and not detects else self.outcome

    @property
    def wants_experiments(self) -> bool:
        """Whether the experiment route runs. The paper's thresholds do without it."""
        return bool(self.intervened or self.randomised) and threshold_named(self.threshold).cautious

    @property
    def time_columns(self) -> tuple[str, ...]:
        """The names in `time`, of which the word none has none."""
        return () if [name.lower() for name in self.time] == ["none"] else self.time

    @property
    def detrends(self) -> bool:
        """Whether the invariance routes allow for the time. The paper's thresholds do not."""
        return threshold_named(self.threshold).cautious

    @property
    def wants_icp(self) -> bool:
        return self.combine or "icp" in self.compare
