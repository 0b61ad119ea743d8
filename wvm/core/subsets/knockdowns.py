"""Tests for a screen, where it is known which environments act on which predictor.

A cause shows in its own one or two environments, which a test over hundreds buries. And
counts are so noisy that least squares shrinks a cause's slope; its ancestors and its effects
then make up the difference, and pass for causes. An environment's mean has next to no noise,
so these tests ask only that the residuals' means be invariant.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import chdtrc

from wvm.core.subsets.regressions import Regressions, Subset

# P-values. A knock-down works if it moves its own gene so clearly, and the gene may lie upstream
# if it moves the target so much. A stricter second limit would lose weak mediators.
_WORKS, _UPSTREAM = 1e-4, 0.1


class Knockdowns:
    """`knocked` holds each predictor's own environments, and `controls` act on none."""

    def __init__(
        self,
        regressions: Regressions,
        knocked: Mapping[int, Sequence[int]],
        controls: Sequence[int],
    ) -> None:
        self._regressions, self._moments = regressions, regressions.moments
        self._knocked = Subset(knocked)
        self._controls = list(controls) or list(range(len(self._moments.sizes)))
        self._within = self._moments.within
        self._between = self._moments.pooled_scatter() - self._within
        self._residuals: dict[Subset, tuple[float, int]] = {}
        self.responses = {
            predictor: self._shift(-1, own)
            for predictor, own in knocked.items()
            if any(self._shift(f, own) < _WORKS for f in regressions.features(Subset([predictor])))
        }
        self._upstream = Subset(j for j, p in self.responses.items() if p < _UPSTREAM)
        self._untried = Subset().union(*regressions.needs).difference(self.responses)

    def p_value(self, predictor: int) -> float:
        """Null hypothesis: its knock-down leaves the target alone, or acts through others.

        Those may be any whose own knock-down moves the target, and any that were not tried.
        Nothing was preselected for being needed, so this allows for all that are tested.
        """
        indirect = self._explained(self._upstream | self._untried, Subset([predictor]))
        return min(len(self.responses) * max(self.responses[predictor], indirect), 1.0)

    def objection(self, shortlist: Subset, claim: Subset) -> float:
        """Return the p-value that a shortlist's means do without a claim.

        It is 1 if nothing in the claim was knocked down, as no experiment could confirm that.
        """
        if claim.isdisjoint(self._knocked):
            return 1.0
        return self._explained(shortlist | self._upstream, claim)

    def _shift(self, feature: int, environments: Sequence[int]) -> float:
        """Σ_e (mean_e - the controls' mean)² / its variance, as a chi-square's tail."""
        moments, own, controls = self._moments, list(environments), self._controls
        sizes, means = moments.sizes, moments.means[:, feature]
        usual = self._within[feature, feature] / self._regressions.rows + 1e-20
        variances = np.maximum(moments.scatters[own, feature, feature] / (sizes[own] - 1), usual)
        gaps = means[own] - np.average(means[controls], weights=sizes[controls])
        covariance = np.diag(variances / sizes[own]) + usual / sizes[controls].sum()
        return float(chdtrc(len(own), gaps @ np.linalg.solve(covariance, gaps)))

    def _explained(self, offered: Subset, absent: Subset) -> float:
        """Null hypothesis: with free slopes, the other predictors' means explain the target's.

        With B and W the scatter between and within environments, the least residual between them
        is n λ, for the least eigenvalue λ of B against W (Anderson and Rubin, 1949). Its rise when
        `absent` is dropped is a chi-square, here scaled by any misfit that is left with them.
        """
        least = self._least_residual
        (held, width), (dropped, fewer) = least(offered | absent), least(offered - absent)
        excess = max(held / max(len(self._moments.sizes) - width, 1), 1.0)
        return float(chdtrc(width - fewer, max(dropped - held, 0.0) / excess))

    def _least_residual(self, subset: Subset) -> tuple[float, int]:
        """Return n λ for a subset's features and the target, and how many those are."""
        from scipy.linalg import eigh  # This is slow to import, and only screens need it.

        if subset not in self._residuals:
            rows, own = self._regressions.rows, [*self._regressions.features(subset), -1]
            # The ridges keep a combination that is constant from passing for the target.
            block, ridge = np.ix_(own, own), rows * np.eye(len(own))
            pair = self._between[block] + 1e-7 * ridge, self._within[block] + 1e-9 * ridge
            self._residuals[subset] = float(rows * eigh(*pair, eigvals_only=True)[0]), len(own)
        return self._residuals[subset]
