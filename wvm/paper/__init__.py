"""The paper's test: Wasserstein variance minimisation (WVM), and its thresholds.

"The paper" is Martinet, Strzalkowski and Engelhardt (2022), "Variance Minimization in the
Wasserstein Space for Invariant Causal Prediction", AISTATS. A fit is *invariant* if its residuals
have the same distribution in every environment. Algorithm 1 calls candidate k a cause if no fit
without k comes near to that:

    statistic_k = min over f without k of WV(y - f(x))  >  threshold

To check the method, read these four in order:

1. `distance.wasserstein_variance` defines WV (Definition 2; closed form in Section 5).
2. `minimisation.fit_each` finds the minimum, for `fitter.Fitter.fit_without`.
3. `thresholds.Asymptotic` (Algorithm 2) or `thresholds.Bootstrap` (Appendix F.3) gives a Gamma
   null law, whose 1 - alpha quantile is the threshold: `draws.Gamma.threshold`.
4. `invariance_claims.claims_of` pairs each statistic with its laws in an
   `analysis.claims.Statistic`, which gives the p-value.

With `starts: 1`, either threshold gives the paper's test. The default, `thresholds.Guarded`,
is wvm's addition and rests on simulation. wvm also adds the further starts, the margin (see
`fitter`), the shortlist route, the model check, the intervals and the nonlinear bases.

distance            The Wasserstein variance and its gradient.
function_classes    The functions f: linear, spline or kernel.
minimisation        The starting points of a fit, and its best minimum.
solver, objective   One descent by BFGS, in NumPy. `compiled` takes the same steps in C.
thresholds          The null laws of each value of the `threshold` setting.
draws               The Gamma law, and the resampled minima that it is fitted to.
fitter              The fits and draws of one target.
schedule            Which fits and draws are needed, and their cache.
routes              What differs between the full route (the paper's) and the shortlist route.
invariance_claims   The p-values of both routes.
model_check         The test that any fit at all is invariant.
inversion           Intervals for a cause's coefficient, by inverting the test.
"""
