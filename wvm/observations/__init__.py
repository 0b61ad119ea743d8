"""wvm's additions to the paper for observational data: the shortlist route, links and intervals.

The *shortlist route* is invariant causal prediction (ICP; Peters, Bühlmann and Meinshausen, 2016)
with a tolerance. A candidate is proposed as a cause if every nearly invariant subset holds it, and
the paper's test (`wvm.paper`) must then confirm it. Start at `shortlist.with_shortlist`.

subset_statistics   Chow's, Bartlett's and the intercepts' statistics for a subset's regression.
subset_clusters     The same statistics, when a subject's rows are correlated.
subset_scores       Score tests in their place, for binary, count, ordinal and survival targets.
subset_search       The search for the subsets that are nearest to invariant.
tolerance           A subset's p-value for being nearly invariant.
shortlist           What the accepted subsets have in common.
rogue               The environments that act on the target, and are set aside.
forecast            Whether the study could have found each candidate.

The *order route* looks for *links*: columns that predict the target in environments that the fit
has not seen. Start at `links`.

link_model          The additive model, and the test of a link.
link_shifts         Whether the differences between environments confirm a link.
links               The links of a target, and the route's claims.

direction_checks    Checks for findings that may be effects of the target, and not causes.
intervals           The effect size of a cause, with its interval.
second_opinions     Exact ICP and ordinary least squares, for comparison.
"""
