"""The default areal predictor: a smooth field, region effects and fine-scale variation.

On the Gaussian scale, at the place x in the period t,

    eta(x, t) = level[t] + amplitude[t] (U_0(x) + U_t(x))
    U(x) = S(x) + R[region of x] + F[fine unit of x] + beta . f(x)

U_0 is the persistent layer, and the U_t are transient ones, correlated in time. A region reports
the mean of ``inverse(eta)`` over its people, with Poisson, binomial or sampling noise, or bounds
on it. docs/areal.md has the steps from the reports to the answers, each with its module.
"""
