"""The catalogue of everything that wvm can warn of, with each concern's severity and words.

A check only measures. It reports what it saw by calling an entry, as in
`concerns.CUT_ON(name="age")`, whose keywords fill the fields in braces. The values are never
read as templates, so a column's name may hold anything. `Concern`, in claims.py, says what an
entry's severity, place, routes, doubt and clause do. Entries on one topic share a code, by which
the outputs recognise them.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from wvm.analysis.claims import INVARIANCE, NO_LINKS, NO_MODEL, OBSERVATIONAL, Concern
from wvm.analysis.plan import Plan


@dataclass(frozen=True)
class Entry(Concern):
    """A concern whose text, advice and clause are templates for `str.format`."""

    def __call__(
        self, *, sources: Iterable[str] = (), remedy: Plan | None = None, **words: object
    ) -> Concern:
        """Return the concern in these words, bearing on `sources` or else on every candidate."""
        filled = {key: getattr(self, key).format(**words) for key in ("text", "advice", "clause")}
        return replace(Concern(**vars(self) | filled), sources=tuple(sources), remedy=remedy)


# The table and the settings (checks.py). The first few pass on warnings that were worded while the
# columns were given their roles, or the rows were counted.

DATA = Entry("data", "warning", "{text}", place="last")
FORM_OF_ADJUSTMENT = replace(DATA, is_routine=True)
ROWS_LOST = Entry("rows", "warning", "{text}", place="last", routes=OBSERVATIONAL)
LINKS_ROWS_LOST = replace(ROWS_LOST, severity="note")
INVARIANCE_SKIPPED = Entry(
    "skipped",
    "note",
    "The tests of invariance, which compare the environments, did not run. {why}",
    place="last",
)
SUBSETS_SKIPPED = Entry(
    "skipped",
    "warning",
    "No subsets of the columns were tested: they make too many terms for the search.",
    "Lower 'preselect'.",
    routes=INVARIANCE,
)
TOO_FEW_FOR_LINKS = Entry(
    "no links",
    "warning",
    f"No column can be a cause by 'before' here. {NO_LINKS}",
    "Use finer environments, if there are any.",
)
EXPOSURE_WITHOUT_LINKS = Entry(
    "no links",
    "warning",
    "The exposure {names} has no estimate as a link. {why}",
    place="first",
)
EXPOSURE_CONSTANT = Entry(
    "untested",
    "warning",
    "The exposure '{name}' has no estimate: it is {why}.",
    "Check what 'adjust_for' holds, and which rows are lost.",
    place="first",
)
NO_CANDIDATES = Entry(
    "untested",
    "warning",
    "No candidate was left to test.",
    "Run 'wvm check' to see what became of each column.",
    routes=INVARIANCE,
)
SET_ASIDE = replace(
    NO_CANDIDATES,
    text="Set aside untested: {names}. The result assumes no direct cause there.",
    advice="If that may be wrong, 'wvm check' says why each was set aside.",
)
WHICH_TIME = Entry(
    "time",
    "warning",
    "Which date is the time of each row: {names}? None is allowed for, so a column that only "
    "shares a trend or a season with the target can look like a cause.",
    "Set {settings}; or time: none.",
    place="first",
    routes=OBSERVATIONAL,
    doubt="which_time",
    clause="the table has several dates, and 'time' names none of them",
)
UNDECLARED_TIME = Entry(
    "time",
    "warning",
    "The time seems to be in {names}, but is not allowed for. A column that only shares a trend or "
    "a season with the target can then look like a cause.",
    "{fault}Set time: {setting} (--time {flag}); or time: none.",
    place="first",
    routes=OBSERVATIONAL,
)
EVENT = Entry(
    "event",
    "note",
    "'{name}' is '{value}' for an event ({rows:,} rows); any other value is censored.",
    place="last",
)
EVENT_GUESSED = replace(
    EVENT,
    severity="warning",
    advice="That was assumed. If it is wrong, so is the answer: set event: {name}=VALUE.",
    place="first",
)
OUTCOME_MODEL = Entry(
    "outcome",
    "note",
    "The target '{target}' is analysed as {model}. Comparing environments then assumes that there "
    "is no strong hidden confounder.",
    "To change that, set 'outcome'.",
    place="last",
    routes=INVARIANCE,
)
BINARY_AS_CONTINUOUS = replace(
    OUTCOME_MODEL,
    severity="warning",
    text="The target '{target}' has two values{coding}, but is analysed as continuous, so the "
    "error rate is not guaranteed.",
    advice="Set outcome: binary.",
)
ALIKE_ENVIRONMENTS = Entry(
    "alike",
    "warning",
    "The environments barely differ: no tested column changes clearly in mean or spread between "
    "them, so comparing them could find next to nothing.",
    "Choose environments in which the likely causes differ.",
    routes=INVARIANCE,
)
ALIKE_BESIDE_EXPERIMENTS = replace(ALIKE_ENVIRONMENTS, severity="note")
CONSTANT_WITHIN = Entry(
    "constant",
    "warning",
    "'{name}' is constant within each environment, so it cannot be told apart from anything else "
    "that differs between them and was not measured.",
    "Say so when you report it.",
    routes=INVARIANCE,
    if_found=True,
)
CUT_ON = Entry(
    "cut",
    "warning",
    "Only suspect: '{name}'. The rows were cut on it, so the environments would differ in this way "
    "even if it only went with the target.",
    "Environments that were made by something else would tell.",
    place="above",
    routes=OBSERVATIONAL,
    doubt="cut_on",
    if_found=True,
    clause="the rows were cut on '{name}', so they cannot confirm it",
)

# Remedies, and what calls for them (remedies.py, dependence.py, observations/rogue.py).

REMEDY_REPLICATES = Entry("remedy", "warning", "{text}", "To do without, set remedies: false.")
REMEDY_OFFSETS = replace(
    REMEDY_REPLICATES,
    text="No linear model explains how '{target}' shifts between environments, so the tests of "
    "invariance gave each an offset of its own, as under adjust_for: environment. They can then "
    "find a cause only where its spread differs.",
    routes=INVARIANCE,
)
NEEDS_OFFSETS = Entry(
    "offsets",
    "note",
    "The model would fit if each environment had an offset of its own.",
    "If a site or a batch may shift the target, name the environment column (or 'environment') in "
    "'adjust_for'.",
    routes=INVARIANCE,
)
CLUSTERED_ROWS = Entry(
    "dependence",
    "failure",
    "Rows with the same '{name}' have alike residuals (correlation {correlation:.2f}). The tests "
    "need independent rows, so findings are only suspect.",
    "If it names what was measured repeatedly, set subject: {name}. If it is a plate or a batch, "
    "name it in 'adjust_for'; if it may be a cause, in 'always_test'.",
    place="first",
    routes=(*INVARIANCE, "experiment"),
    doubt="dependent_rows",
    clause="the rows are not independent, which can make false causes",
)
AUTOCORRELATED_ROWS = replace(
    CLUSTERED_ROWS,
    text="Each row's residual follows that of the row before it (correlation {correlation:.2f}). "
    "The tests need independent rows, so findings are only suspect.",
    advice="Set 'subject' to a column that names what was measured repeatedly or, in a time "
    "series, long stretches of it. A batch belongs in 'adjust_for'.",
)
_ROGUE = "Set aside as rogue, for seeming to act on '{target}' directly: {departures}.{pool} "
_UNEXPLAINED = (
    "No tested column accounts for what {names} does to '{target}', so the tests of invariance "
    "leave those rows out. "
)
_AMONG_MANY = "The tests of invariance use the other {count} environments."
_AMONG_FEW = (
    "With under {count} environments the wrong one can be blamed, so what comparing them finds is "
    "only suspect."
)
ROGUE = Entry(
    "rogue",
    "warning",
    _ROGUE + _AMONG_MANY,
    "If that is right, name them in 'intervened'; if not, set rogue: keep.",
    place="first",
    routes=INVARIANCE,
)
ROGUE_AMONG_FEW = replace(
    ROGUE,
    severity="failure",
    text=_ROGUE + _AMONG_FEW,
    doubt="rogue",
    clause="one of these few environments seems to act on the target itself",
)
ROGUE_EXPERIMENT = Entry("experiment", "note", _UNEXPLAINED + _AMONG_MANY, routes=INVARIANCE)
ROGUE_EXPERIMENT_AMONG_FEW = replace(
    ROGUE_EXPERIMENT, text=_UNEXPLAINED + _AMONG_FEW, doubt="rogue", clause=ROGUE_AMONG_FEW.clause
)
# A phrase such as this fills a field of an entry where it applies, and nothing does elsewhere.
POOL_PHRASE = " One of the pooled environments is enough for that: name that one, not the pool."

# Missing and censored values (data_checks.py).

_HOLDS_CODE = "'{name}' holds {counts}, which looks like a code for not measured."
_NAME_THE_CODE = (
    "If it is one, set missing_values: {codes} (for this column alone, {name}={codes}); if it is "
    "real, set missing_values: {name}=none."
)
MISSING_CODE = Entry(
    "codes",
    "failure",
    _HOLDS_CODE + " That can make false causes and wrong sizes, so findings are only suspect.",
    _NAME_THE_CODE,
    place="first",
    doubt="missing_code",
    clause="'{name}' seems to hold a code for not measured",
)
POSSIBLE_CODE = Entry("coded", "warning", _HOLDS_CODE, _NAME_THE_CODE, place="last")
HARMLESS_CODE = replace(POSSIBLE_CODE, text=_HOLDS_CODE + " It does not bear on this target.")
MORE_HARMLESS_CODES = replace(
    HARMLESS_CODE, text="So do {names}.", advice="List their codes in 'missing_values'."
)
MOSTLY_EMPTY = Entry(
    "sparse",
    "failure",
    "Mostly empty, and so set aside: {names}. Where filled, each goes with the target. If one is a "
    "cause, what follows it passes for one, so findings are only suspect.",
    "If an empty cell means none, write that in. Otherwise name the column in 'always_test' to "
    "analyse its rows alone, or exclude it if it cannot be a cause.",
    place="first",
    routes=OBSERVATIONAL,
    doubt="mostly_empty",
    clause="{first} goes with the target, but is too empty to be tested",
)
UNSAFE_CENSORING = Entry(
    "censoring",
    "failure",
    "Censored cells of {names} stand at their bounds, as dropping those rows would do no better. "
    "That can make false causes, so findings are only suspect.",
    "Measure them, or leave out the environments where most are censored.",
    place="first",
    routes=OBSERVATIONAL,
    doubt="censored",
    clause="censored cells stand at their bounds, which can make false causes",
)
_CENSORED = "'{name}' has {count:,} censored cell(s), such as <LOD: "
CENSORED_DROPPED = Entry(
    "censored",
    "warning",
    _CENSORED + "their rows are dropped.",
    "Say so when you report the result.",
    place="last",
)
CENSORED_KEPT = replace(CENSORED_DROPPED, text=_CENSORED + "they stand at their bounds.")

# Units that the settings do not name (unit_checks.py).

_IF_WHOLE = "If so, its interval may be too narrow, and an effect false."
SPLIT_PLOT = Entry(
    "units",
    "warning",
    "Was '{name}' given to whole plots, as in a split plot? The rows with the same {columns} look "
    "like {count:,} such units. " + _IF_WHOLE,
    "If it was, set subject: {setting}. If each row was assigned separately, set subject: {rows}.",
    place="first",
    doubt="whole_plots",
    clause="'{name}' may have been given to whole groups of rows",
)
ASSIGNED_IN_GROUPS = replace(
    SPLIT_PLOT,
    text="Was '{name}' given to whole groups? It is constant within each of the {count:,} "
    "combinations of {columns}. " + _IF_WHOLE,
    advice="Set subject: {setting}, or name the unit that was assigned.",
)
NESTED_SUBJECTS = Entry(
    "units",
    "warning",
    "Does each '{outer}' number its '{name}' afresh? The same label was taken for the same unit "
    "everywhere, which makes {count:,} units. Yet a unit's '{column}' changes with '{outer}'.",
    "If they are {nested:,} different units, set subject: {setting}.",
    place="first",
)
NESTED_BLOCKS = Entry(
    "units",
    "warning",
    "Does each '{outer}' number its '{name}' afresh? The same label was taken for the same block "
    "everywhere.",
    "If they are different blocks, write {setting} for {name} in 'adjust_for'.",
    place="first",
)
COPIED_ROWS = Entry(
    "units",
    "warning",
    "{copies:,} of {rows:,} rows are exact copies of others{apart} (first: {original} and {copy}). "
    "Each counts as new evidence, so intervals may be too narrow, and a finding false.",
    "If a join or a repeated export made them, remove them. If they are one unit's, name it in "
    "'subject'.",
    place="first",
)

# Findings that may be effects of the target (observations/direction_checks.py, targets.py).

REVERSE_FITS = Entry(
    "direction",
    "warning",
    "Only suspect: '{name}'. The regression the other way round is as invariant, so the direction "
    "is open: it may be an effect of '{target}', or a second measurement of it.",
    "If it comes after the target, exclude it. If it comes before, say so in 'before'.",
    place="above",
    routes=INVARIANCE,
    doubt="reverse_fits",
    if_found=True,
    clause="the data cannot tell whether '{name}' is a cause or an effect",
)
DETERMINES_TARGET = Entry(
    "determines",
    "warning",
    "{names} all but determines '{target}', as a column does that was computed from the target or "
    "recorded after it. It can only be a suspect.",
    "If so, exclude it.",
    place="above",
    routes=INVARIANCE,
    doubt="determines_target",
    clause="{names} gives the target away, and so may be an effect of it",
)
NO_EFFECT_WITHIN = Entry(
    "unsupported",
    "warning",
    "Only suspect: '{name}'. Given the other columns in 'before', its effect on '{target}' has an "
    "interval that holds zero.",
    "Report it as not shown.",
    place="above",
    routes=INVARIANCE,
    doubt="no_effect_within",
    if_found=True,
    clause="the interval of '{name}' holds zero",
)
SLOW_LINK = replace(
    NO_EFFECT_WITHIN,
    text="Only suspect: '{name}'. It goes with '{target}' over long stretches of rows, but hardly "
    "from one row to the next. Anything that drifts slowly could tie the two in that way.",
    advice="If it acts with a delay, or is measured with much noise, average over longer periods.",
    doubt="slow",
    clause="'{name}' goes with the target only over long stretches of rows",
)
VARYING_EFFECT = replace(
    NO_EFFECT_WITHIN,
    text="Only suspect: '{name}'. Its effect on '{target}' differs so much between environments "
    "that a new environment might have under half of it.",
    advice="Report its effect in each environment.",
    doubt="varies",
    clause="the effect of '{name}' differs between environments",
)
LOST_WITH_LAGS = Entry(
    "lags",
    "warning",
    "The link of '{name}' with '{target}' is lost or reversed once the values of the time before "
    "are allowed for. It may follow an earlier cause, or answer to it as a thermostat does.",
    "Set lags: 1, or more if effects can take longer.",
    place="first",
    routes=OBSERVATIONAL,
    doubt="lagged",
    clause="the link of '{name}' does not survive allowing for earlier values",
)
FOUND_WITH_LAGS = Entry(
    "lags",
    "warning",
    "Earlier values of {names} go with '{target}' consistently, but are not in the model.",
    "Set lags: 1, or more if effects can take longer.",
    place="first",
    routes=OBSERVATIONAL,
)
INFLUENTIAL_ROW = Entry(
    "influence",
    "warning",
    "One row decides the slope of '{name}': {place}, where '{name}' is {cell}. A straight line has "
    "the slope {slope} with that row, and {slope_without} without it.",
    "Check the row. If it is a slip, correct it or empty the cell.",
    place="first",
    routes=OBSERVATIONAL,
)
OPEN_DIRECTION = Entry(
    "open",
    "warning",
    "'{first}' and '{second}' are linked, but the direction is open: each passes for a cause of "
    "the other.",
    "If you know which the environments act on, say so in 'intervened'; if you know which comes "
    "first, say so for each target in 'before'.",
    place="first",
    routes=OBSERVATIONAL,
    doubt="open_direction",
    clause="the direction of its link with '{name}' is open",
)
SKEWED = Entry(
    "log",
    "note",
    "Positive and strongly skewed: {names}. Effects are often linear in the logarithm.",
    "If so, name such a column in 'log'.",
    place="last",
)
DEPENDS_ON_SCALE = Entry(
    "scale",
    "failure",
    "Only suspect: '{name}'. A model can do without it once the skewed {skewed} is taken as a "
    "logarithm.",
    "Decide which scale is right, and name the logarithms in 'log'.",
    place="above",
    routes=INVARIANCE,
    doubt="log_scale",
    if_found=True,
    clause="what was found depends on whether skewed columns are taken as logarithms",
)

# The fits of the invariance routes (paper/model_check.py).

MISFIT_PHRASE = (
    " Even for the best subset of the columns, a separate fit in each environment would remove "
    "about {:.0%} of the residual variance."
)
_RESIDUALS_DIFFER = (
    "({p_value}): even with every tested predictor, the residuals differ between environments, "
    "most in {environments}.{misfit}"
)
_WHY_NO_MODEL = (
    " The reason may be an intervention on the target, a nonlinear mechanism or a cause left out, "
    "any of which can make false causes. It may also be a hidden confounder, which seldom does."
)
_IF_NO_MODEL = (
    "Name any environment that acts on the target in 'intervened', or add what was left out."
)
MODEL_FAILS = Entry(
    "model",
    "failure",
    "The model check failed " + _RESIDUALS_DIFFER,
    f"If the model is wrong, the guarantee against false causes does not hold. {_IF_NO_MODEL}",
    place="above",
    routes=INVARIANCE,
    clause=NO_MODEL,
)
MODEL_FAILS_AMONG_FEW = replace(MODEL_FAILS, doubt="misfit")
MODEL_IN_DOUBT = replace(
    MODEL_FAILS,
    severity="warning",
    text="The model check is in doubt " + _RESIDUALS_DIFFER,
    clause="",
)
MISFIT_AMONG_FEW = replace(
    MODEL_FAILS_AMONG_FEW,
    code="misfit",
    text="No subset of the predictors fits every environment well.{misfit} With under {count} "
    "environments, one may be acting on the target unseen, so findings are only suspect.",
    advice="Name any environment that acts on the target in 'intervened', or add environments.",
)
NO_SUBSET_FITS = Entry(
    "subsets",
    "warning",
    "For no subset of the columns does one regression serve all the environments.{misfit}"
    + _WHY_NO_MODEL,
    _IF_NO_MODEL,
    routes=INVARIANCE,
)
NEARLY_INVARIANT = Entry(
    "inexact",
    "warning",
    "The mechanism is only nearly invariant.{misfit} With so few environments, that can also mean "
    "that one of them acts on the target itself, and so makes false causes.",
    "Name any environment that acts on the target in 'intervened'.",
    routes=INVARIANCE,
)
NEEDS_EXACT_FIT = Entry(
    "inexact",
    "warning",
    "A suspect was found only by a test that needs an exactly invariant fit, and there is none "
    "({p_value}).",
    "Publish no suspect as a cause.",
    routes=("full", "icp"),
    doubt="inexact",
    if_found=True,
    clause="what was found needs a model that holds exactly, and none does",
)
ICP_REJECTS = Entry(
    "icp",
    "warning",
    "ICP's model check rejects every set of predictors ({p_value})." + _WHY_NO_MODEL,
    _IF_NO_MODEL,
    routes=INVARIANCE,
)
ICP_SKIPPED = Entry(
    "skipped",
    "warning",
    "ICP was skipped: {why}.",
    "To do without this second opinion, set compare: ols.",
    routes=INVARIANCE,
)
ICP_NOT_COMBINED = replace(ICP_SKIPPED, text=ICP_SKIPPED.text + " WVM keeps the whole of alpha.")
ONLY_ICP_FINDS = Entry(
    "combine",
    "warning",
    "Only ICP finds {names}. ICP also names the proxies of a hidden confounder.",
    "Unless you can rule one out, turn 'combine' off.",
    routes=INVARIANCE,
)
UNCONVERGED = Entry(
    "convergence",
    "warning",
    "The fits without {names} did not converge.",
    "Try more 'starts'.",
    routes=INVARIANCE,
)

# Trials (trials/trial_checks.py).

UNDECLARED_ARM = Entry(
    "randomised",
    "warning",
    "Was {names} assigned at random? It is balanced as a trial's arms are, and such a column "
    "cannot be found by comparing environments.",
    "If so, set randomised: {setting} to measure its effect.",
    place="first",
)
BASELINE_IMBALANCE = Entry(
    "balance",
    "warning",
    "'{name}' does not look randomised: its arms are out of balance in {columns}. If that was so "
    "before the assignment, the effects may be confounded.",
    "Check how it was assigned. If its odds differed between periods or strata, {action}; if "
    "groups were assigned whole, name them in 'subject'.",
    place="first",
)
UNASSIGNED_ROWS = Entry(
    "rows",
    "warning",
    "{count:,} of {rows:,} rows are left out of the effects, for having an empty cell in '{name}'.",
    "If they were assigned an arm, fill it in.",
)
SLIGHT_ATTRITION = Entry(
    "attrition",
    "note",
    "The outcome is missing in {counts}. Those rows are left out of the effects.",
)
ATTRITION = replace(
    SLIGHT_ATTRITION,
    severity="warning",
    advice="The rows that remain may no longer be comparable, so find out why.",
    place="above",
)
UNEVEN_ATTRITION = replace(
    ATTRITION, text=ATTRITION.text + " It is empty more often in one arm of '{name}'."
)
FREQUENCY_TABLE = Entry(
    "aggregates",
    "warning",
    "Does '{name}' count rows? Each combination of the other columns occurs once, as in a table of "
    "frequencies.",
    "If so, the effects are wrong. Give one row for each person or unit.",
    place="first",
)
ROWS_ARE_TOTALS = replace(
    FREQUENCY_TABLE,
    text="Is each row a total over its '{name}'? The arms differ in that, and the target is a "
    "steady share of it{rates}.",
)

# Screens, and experiments of any kind (screens/screen_checks.py).

UNEVEN_BATCHES = Entry(
    "batches",
    "warning",
    "The experiments and the controls fall unevenly into {names}. If that moves the target, it can "
    "pass for their effect.",
    "Set adjust_for: {setting}.",
    place="first",
)
INCOMPLETE_ROWS = Entry(
    "rows",
    "warning",
    "{count:,} of {rows:,} rows are left out of the effects, for having {why}.",
    "The effects hold for the other rows, and only if those are still comparable.",
    routes=("experiment",),
)
CENSORED_TARGET = Entry(
    "censoring",
    "warning",
    "{share:.0%} of '{target}' is censored, as by a limit of detection, and stands at its bound. "
    "The effects' tests hold, but their sizes are too small.",
    "Report them as effects on the recorded values.",
    place="first",
    routes=("experiment",),
)
OFF_TARGET = Entry(
    "off target",
    "warning",
    "Acting on '{name}' moves this gene nearly as far as acting on the gene itself, yet among "
    "cells treated alike it does not go with '{name}'. A regulator that works through its protein "
    "looks like that, but so does a guide for '{name}' that is off target.",
    "So the effect is not called direct. If it rests on one guide, try a second.",
    place="first",
    doubt="off_target",
)
DRIFT = Entry(
    "drift",
    "warning",
    "Even the typical experiment moves the target, by about {spread:.1f} deviations. That is a "
    "response that many share, or a drift between them. If it is drift, the effects with the "
    "reason shared_response are false.",
    "Label the controls' guides or batches apart, so that drift can be measured, or name the batch "
    "in 'adjust_for'.",
)
UNTESTABLE_MEDIATOR = Entry(
    "uncompared",
    "warning",
    "Whether {names} mediates an effect cannot be tested.",
    "If it could, read direct as upstream.",
    routes=("experiment",),
    if_found=True,
)
NO_ESTIMATE = Entry(
    "uncompared",
    "warning",
    "No effect could be estimated for {names}: there are no controls, too few replicates, no "
    "noise, or no rows that what is adjusted for leaves comparable.",
    "Check 'controls', 'subject' and 'adjust_for'.",
)
ONE_ROW_ARM = Entry(
    "small arm",
    "warning",
    "'{name}' is '{arm}' in one row, which gives no estimate.",
    "Is it a slip? If so, correct it.",
    place="above",
)
ARM_WITHOUT_EVENTS = Entry(
    "small arm",
    "warning",
    "The arm '{arm}' has no events, so its ratio has a bound and no estimate.",
    "Report the counts, and that bound.",
)
