"""Keep the rules' earlier names working, where users' profiles give a rule its resources."""

from typing import Any

RENAMED = {
    "lasso": "selection",
    "preselect": "selection_sizes",
    "screen": "draws_needed",
    "tally": "publish",
    "common_level": "publish",
    "correct": "publish",
}


def honour_earlier_names(workflow: Any, as_module: bool) -> None:
    """Apply `--set-resources` and `--set-threads` for an earlier rule to its successor."""
    settings = workflow.resource_settings
    for name in ("overwrite_resources", "overwrite_threads"):
        given = dict(getattr(settings, name))
        # The earlier name stays too, as it may be a rule of the workflow that uses ours.
        renamed = {_todays(rule, as_module): value for rule, value in given.items()}
        setattr(settings, name, renamed | given)
        # Snakemake parses these once, and may have done so for a rule above ours.
        vars(settings).pop(f"_parsed_{name}", None)


def _todays(rule: str, as_module: bool) -> str:
    """Return a rule's name today. A module's rules may have a prefix, as in wvm_lasso."""
    for earlier, today in RENAMED.items():
        if rule == earlier or (as_module and rule.endswith(earlier)):
            return rule.removesuffix(earlier) + today
    return rule
