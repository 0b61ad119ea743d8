"""An effect's cells in a table. They are made here, since a macro is slow over thousands."""

from collections.abc import Callable, Sequence
from math import inf, isnan

from markupsafe import Markup

from wvm import spelling
from wvm.stages.claims import Effect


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
        # A fold change says more than a difference of logarithms, and so takes its interval.
        self.are_folds = self._has_folds and all(effect.is_fold for effect in effects)
        self._has_q = any(effect.q_value is not None for effect in effects)
        self._sortable = sortable
        interval = [f"{spelling.level(alpha)} low", "high"]
        self.titles = ["effect", *interval, *["fold change", "log₂ fold"] * self._has_folds]
        if self.are_folds:
            self.titles = ["fold change", *interval, "log₂ fold"]
        self.titles += ["p-value", *["q-value"] * self._has_q]

    def of(self, effect: Effect) -> Markup:
        fold = effect.ratio if effect.is_fold else None
        one = fold if self.are_folds else effect.estimate
        sizes: list[float | None] = [one.value, one.low, one.high] if one else [None] * 3
        if self._has_folds and not self.are_folds:
            sizes.append(fold.value if fold else None)
        if self._has_folds:
            sizes.append(-inf if fold and fold.value == 0 else effect.log2_fold)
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
    unmediated = ", no known mediator" * (effect.has_no_known_mediator and not effect.randomised)
    return f"upstream{unmediated}{', shared response' * is_shared(effect)}"
