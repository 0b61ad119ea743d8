"""Keep the rules' earlier names working, in users' profiles and on their command lines."""

from collections.abc import Mapping
from typing import Any

RENAMED = {
    "lasso": "selection",
    "preselect": "selection_sizes",
    "screen": "draws_needed",
    "tally": "common_level",
}
# These are Snakemake's settings that hold rules' names, as keys or as members.
_HOLDERS = {
    "resource_settings": ("overwrite_resources", "overwrite_threads"),
    "group_settings": ("overwrite_groups",),
    "dag_settings": ("targets", "until", "omit_from", "forcerun", "allowed_rules"),
    "scheduling_settings": ("prioritytargets",),
}


def honour_earlier_names(workflow: Any, as_module: bool) -> None:
    """Give each setting that names an earlier rule to the rule that took its place."""
    for holder_name, names in _HOLDERS.items():
        holder = getattr(workflow, holder_name, None)
        for name in names:
            given = getattr(holder, name, None)
            if isinstance(given, Mapping):
                # The earlier name stays too, as it may be a rule of the workflow that uses ours.
                renamed = {_todays(rule, as_module): value for rule, value in given.items()}
                setattr(holder, name, renamed | dict(given))
                # Snakemake parses these once, and may have done so for an earlier rule.
                vars(holder).pop(f"_parsed_{name}", None)
            elif given and not as_module:
                setattr(holder, name, frozenset(_todays(rule, as_module) for rule in given))


def _todays(rule: str, as_module: bool) -> str:
    """Return a rule's name today. A module's rules may have a prefix, as in wvm_lasso."""
    for earlier, today in RENAMED.items():
        if rule == earlier or (as_module and rule.endswith(earlier)):
            return rule.removesuffix(earlier) + today
    return rule
