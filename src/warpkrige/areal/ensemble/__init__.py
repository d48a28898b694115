"""The default areal predictor: a smooth field, region effects and fine-scale variation.

On the Gaussian scale, at the place x in the period t,

    eta(x, t) = level[t] + amplitude[t] (U_0(x) + U_t(x))
    U(x) = S(x) + R[region of x] + F[fine unit of x] + beta . f(x)

U_0 is the persistent layer, and the U_t are independent transient ones. A region reports the mean
of ``inverse(eta)`` over its people, with Poisson, binomial or sampling noise.

| step | module | gives |
|---|---|---|
| 1 | `cutting` | cells, with their people, region, fine unit and covariates |
| 2 | `counts` | normal working values for counts |
| 3 | `layers` | level, amplitude, and each layer's regional means with their noise |
| 4 | `averaging` | each layer's covariance, as a posterior mean under `prior` |
| 5 | `latent` | eta at the cells by kriging, raised so that it maps back to the mean |
| 6 | `totals` | a shift for each zone, by which the cells meet the reports |
| 7 | `predictor` | targets as means over cells, with the variance that the totals leave |
"""
