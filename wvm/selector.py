"""`find_causes` as a scikit-learn feature selector."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from wvm.api import find_causes
from wvm.arrays import Flags
from wvm.errors import InputError
from wvm.reading.arguments import as_frame
from wvm.settings import Settings

Names = Sequence[str | int] | str


class WVMSelector(SelectorMixin, BaseEstimator):  # type: ignore[misc]
    """Keep the columns that directly cause the target, and every column of a block that does.

    Parameters
    ----------
    keep : {"causes", "stable"}, default "causes"
        "stable" keeps the best guess instead. That carries no guarantee, but suits prediction in a
        new environment.
    alpha, threshold, seed, ...
        Every other parameter is the setting of that name in docs/settings.md.

    Attributes
    ----------
    result_ : Result
        What `find_causes` returned.
    causes_ : list
        The causes, as in `result_.causes`.

    Notes
    -----
    With metadata routing on, `environments` reaches `fit` without being requested.
    """

    __metadata_request__fit: ClassVar = {"environments": True}

    def __init__(
        self,
        *,
        keep: str = "causes",
        alpha: float = Settings.alpha,
        threshold: str = Settings.threshold,
        shortlist: str | bool = Settings.shortlist,
        rogue: str = Settings.rogue,
        remedies: str | bool = Settings.remedies,
        tolerance: float = Settings.tolerance,
        resamples: int = Settings.resamples,
        starts: int = Settings.starts,
        correction: str = Settings.correction,
        trim: str | float = Settings.trim,
        model: str = Settings.model,
        preselect: int = Settings.preselect,
        always_test: Names = Settings.always_test,
        predictors: Names = Settings.predictors,
        exclude: Names = Settings.exclude,
        before: Names | Mapping[str, Names] = Settings.before,
        exposure: Names = Settings.exposure,
        adjust_for: Names = Settings.adjust_for,
        subject: Names | None = Settings.subject,
        time: Names = Settings.time,
        lags: int = Settings.lags,
        log: Names = Settings.log,
        counts: Names = Settings.counts,
        outcome: str = Settings.outcome,
        event: str | int | None = Settings.event,
        blocks: str | Mapping[str, Names] = Settings.blocks,
        compare: Names = Settings.compare,
        combine: bool = Settings.combine,
        intervals: bool = Settings.intervals,
        intervened: Mapping[str, Names] | str | None = Settings.intervened,
        design: Any = Settings.design,
        randomised: Names = Settings.randomised,
        randomized: Names = Settings.randomised,
        controls: Sequence[str | float] | str | float = Settings.controls,
        categories: Names = Settings.categories,
        split_on: str | int | None = Settings.split_on,
        split_at: str | Sequence[float | str] = Settings.split_at,
        missing: str = Settings.missing,
        missing_values: Sequence[str | float] | Mapping[str, Any] = Settings.missing_values,
        seed: int = Settings.seed,
    ) -> None:
        parameters = locals().copy()
        del parameters["self"]
        for name, value in parameters.items():
            setattr(self, name, value)

    def fit(self, X: Any, y: Any, environments: Any = None) -> "WVMSelector":
        """Find the causes of `y` among the columns of `X`.

        Parameters
        ----------
        X, y, environments
            As for `find_causes`.

        Returns
        -------
        WVMSelector
            The selector itself.
        """
        if hasattr(X, "columns"):  # a data frame's text columns are ours to encode
            X = as_frame(X)
            validate_data(self, X, y, skip_check_array=True)
        else:
            X, y = validate_data(self, X, y, ensure_all_finite="allow-nan", ensure_min_samples=2)
        settings = self.get_params()
        keep = settings.pop("keep")
        if keep not in ("causes", "stable"):
            raise InputError(f"'keep' must be 'causes' or 'stable', not {keep!r}.")
        if keep == "stable" and not Settings.parse(settings, keywords=True).wants_shortlist:
            raise InputError("keep='stable' needs the shortlist. Set shortlist=True.")
        self.result_ = find_causes(X, y, environments, **settings)
        self.causes_ = self.result_.causes
        found = self.result_._columns(stable=keep == "stable")
        columns = getattr(X, "columns", range(self.n_features_in_))
        self.support_ = np.array([column in found for column in columns])
        return self

    def transform(self, X: Any) -> Any:
        """Return the selected columns of `X`.

        Parameters
        ----------
        X : data frame or array of shape (rows, columns)
            The same columns as in `fit`. A data frame's unselected columns may hold anything.

        Returns
        -------
        array of shape (rows, selected columns)
            It is a data frame instead if `set_output` asks for one.
        """
        if not hasattr(X, "columns"):
            return super().transform(X)
        kept, frame = self.get_support(indices=True), as_frame(X)
        validate_data(self, frame, skip_check_array=True, reset=False)
        if not len(kept):
            warnings.warn("No features were selected: no cause was established.", stacklevel=2)
        chosen = frame.iloc[:, kept]
        configured = getattr(self, "_sklearn_output_config", {}).get("transform")
        wanted = configured or get_config()["transform_output"]
        if wanted == "polars" and type(X).__module__.startswith("polars"):
            return X[:, kept.tolist()]
        return chosen if wanted == "pandas" else chosen.to_numpy()

    def _get_support_mask(self) -> Flags:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.get_params()["missing"] == "drop"
        tags.target_tags.required = True
        return tags
