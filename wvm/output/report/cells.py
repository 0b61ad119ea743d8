"""An effect's cells in a table. They are made here, since a macro is slow over thousands."""

from collections.abc import Callable, Sequence
from math import inf, isnan

from markupsafe import Markup

from wvm import spelling
from wvm.stages.claims import Effect

_MOST_CARRIERS = 6
# These are the codes of `reason`, but for those that name a carrier.
_REASONS = {
    "shared_response": "many experiments move this target alike",
    "combination": "the experiment acts on several sources at once",
    "no_candidate": "the source is not a tested column",
    "multiplicity": "not sure enough, given the other tests",
    "no_estimate": "no controls, or too few replicates",
    "no_effect": "no effect shown",
    "unconverged": "a fit did not converge",
    "off_target": "a guide may be off target",
    "dependent_rows": "the rows are not independent",
    "missing_code": "a column seems to hold a code for missing values",
    "mostly_empty": "a related column was too empty to test",
    "censored": "some values are censored",
    "determines_target": "the source gives the target away",
    "reverse_fits": "the reverse direction fits as well",
    "open_direction": "each passes for a cause of the other",
    "log_scale": "the source is not needed on a log scale",
    "rogue": "an environment seems to act on the target",
    "misfit": "no model fits well",
    "inexact": "the model check fails",
    "cut_on": "the environments were cut from the source",
    "collider": "the link may come from a shared effect",
}


def number(value: float | None, spell: Callable[[float], str] = spelling.number) -> Markup:
    """Return a cell that sorts by its value, however that is rounded."""
    if value is None or isnan(value):
        return Markup('<td class="number"></td>')
    exact = f"{value:.7g}".replace("inf", "Infinity")
    return Markup(f'<td class="number" data-value="{exact}">{Markup.escape(spell(value))}</td>')


class Columns:
    """The columns of numbers that some effects need."""

    def __init__(self, effects: Sequence[Effect], alpha: float, sortable: bool = False) -> None:
        self._has_folds = any(effect.is_fold for effect in effects)
        self._has_q = any(effect.q_value is not None for effect in effects)
        self._sortable = sortable
        folds = ["fold change", "log₂ fold"] * self._has_folds
        self.titles = ["effect", f"{spelling.level(alpha)} low", "high", *folds, "p-value"]
        self.titles += ["q-value"] * self._has_q

    def of(self, effect: Effect) -> Markup:
        one = effect.estimate
        sizes: list[float | None] = [one.value, one.low, one.high] if one else [None] * 3
        if self._has_folds:
            fold = effect.ratio.value if effect.is_fold and effect.ratio else None
            sizes += [fold, -inf if fold == 0 else effect.log2_fold]
        chances = [effect.p_value, effect.q_value][: 1 + self._has_q]
        if self._sortable:
            cells = [*map(number, sizes), *(number(value, spelling.p_value) for value in chances)]
            return Markup("".join(cells))
        texts = [*map(spelling.number, sizes), *map(spelling.p_value, chances)]
        return Markup("".join(f'<td class="number">{Markup.escape(text)}</td>' for text in texts))


def is_shared(effect: Effect) -> bool:
    return "shared_response" in effect.reason.split(",")


def status(effect: Effect) -> str:
    if effect.status != "upstream":
        return effect.status
    return "upstream" + ", nearest" * effect.is_nearest + ", shared response" * is_shared(effect)


def why_not_direct(effect: Effect, briefly: bool = False) -> str:
    """Return the reasons in plain words. `briefly` only counts the untried columns."""
    codes = effect.reason.split(",")
    clauses = [_REASONS[code] for code in codes if code in _REASONS]
    if effect.through:
        carriers = _some(effect.through, len(effect.through))
        in_loop = ", in a loop with the source or the target" * ("loop" in codes)
        clauses.append(f"could pass through {carriers}{in_loop}")
    if effect.untried:
        carriers = f"untried {_some(effect.untried, effect.untried_count)}"
        if briefly:
            carriers = spelling.counted(effect.untried_count, "untried column")
        clauses.append(f"{'or' if effect.through else 'could pass'} through {carriers}")
    return "; ".join(clauses)


def _some(names: Sequence[str], count: int) -> str:
    shown = names[:_MOST_CARRIERS]
    return ", ".join(shown) + f" and {count - len(shown):,} more" * (count > len(shown))
