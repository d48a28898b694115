properties:
  transform:
    description: >-
      The scale on which values are modelled. `auto` is `log` for counts and `none` for values.
      `power` is the thesis's exponent of 0.01; it and `sqrt` are for the predictors `kriging` and
      `space_time`.
    enum: [auto, none, log, power, sqrt]
    default: auto
  trend:
    description: >-
      Each period's trend, for the predictors `kriging` and `space_time`: a `global` mean, `local`
      moving medians (of `smoothing.size`), a polynomial in x and y, or `none` for a mean of zero.
    enum: [global, local, linear, quadratic, cubic, none]
    default: global
  covariance:
    description: >-
      The point covariance and its fit. The `ensemble` predictor reads `model` alone; the rest is
      for `kriging` and `space_time`.
    type: object
    default: {}
    properties:
      model:
        description: >-
          `exponential`, `matern`, `gaussian`, `spherical` or `powered_exponential`. For `kriging`
          and `space_time` also `nugget` (an independent effect for each region), sums such as
          `matern + nugget`, and the free forms `steps`, `spectrum` and `bessel`. For `kriging` also
          the generalised `power`, `thin_plate` and `cubic`. `auto` is the exponential and a nugget.
        type: string
        default: auto
      method:
        description: >-
          The estimator. `auto` is `reml`, or `iterated_least_squares` for a free form or the median.
        enum: [auto, reml, ml, least_squares, iterated_least_squares, variogram]
        default: auto
      pool:
        description: >-
          Fit the `mean` or the `median` of the periods' covariance matrices, or give `each_period`
          a fit of its own.
        enum: [mean, median, each_period]
        default: mean
      span:
        description: >-
          The first and last period to fit to, as years, months (`1986-12`), dates or period labels.
          All periods are still predicted.
        type: array
        items: {type: string}
        minItems: 2
        maxItems: 2
      fixed:
        description: >-
          Parameters to hold, as in `{scale: 300}`. In a sum they are named by their term, as in
          `{matern_smoothness: 1.5}`.
        type: object
        additionalProperties: {type: number, minimum: 0}
      starts:
        description: The number of starting points.
        type: integer
        minimum: 1
        maximum: 100
        default: 3
      bins:
        description: The number of terms of a free form. 14 by default, and 48 for `bessel`.
        type: integer
        minimum: 2
        maximum: 200
      sampling_noise:
        description: >-
          Treat the Poisson noise of counts, or given standard errors, as measurement error. With
          `false` the map passes through every report, as the thesis's does.
        type: boolean
        default: true
      debias:
        description: >-
          Let least squares allow for the removal of the trend and for the median's shortfall. The
          thesis does not.
        type: boolean
        default: true
  smoothing:
    description: The moving medians of `smoothed.nc`, and the kernel smoother.
    type: object
    default: {}
    properties:
      size:
        description: How many steps a moving median reaches. A step is a border or a period.
        type: integer
        minimum: 1
        maximum: 12
        default: 1
      over:
        description: Which steps a moving median takes.
        enum: [time, space, space_time]
        default: space_time
      bandwidth:
        description: >-
          The standard deviation of the smoother's kernel, in km (or in the plane's own unit).
          Without it, it is chosen by predicting each region from the others.
        type: number
        exclusiveMinimum: 0
  outbreaks:
    description: The rule behind `outbreaks.nc` and `outbreaks.csv`.
    type: object
    default: {}
    properties:
      span:
        description: The first and last period to search, written like `covariance.span`.
        type: array
        items: {type: string}
        minItems: 2
        maxItems: 2
      quantile:
        description: The quantile of the median polish's residuals over which one is unusual.
        type: number
        exclusiveMinimum: 0
        exclusiveMaximum: 1
        default: 0.95
      size:
        description: The reach in periods of the running median that smooths the other residuals.
        type: integer
        minimum: 0
        default: 3
      significance:
        description: >-
          An unusual count is an outbreak only if Poisson noise would reach it this seldom. With 1,
          every unusual one is, as in the thesis.
        type: number
        exclusiveMinimum: 0
        maximum: 1
        default: 0.001
constraints:
  - if: {properties: {predictor: {enum: [ensemble, kernel, constant]}}}
    then:
      properties:
        trend: {const: global}
        transform: {enum: [auto, none, log]}
        covariance:
          not: {anyOf: [{required: [span]}, {required: [fixed]}, {required: [bins]}]}
          properties:
            method: {const: auto}
            pool: {const: mean}
            starts: {const: 3}
            sampling_noise: {const: true}
            debias: {const: true}
    message: >-
      `trend`, the transforms `power` and `sqrt`, and the keys of `covariance` other than `model`
      would have no effect with this predictor. Set `predictor` to `kriging` or `space_time`.
  - if: {required: [predictor], properties: {predictor: {enum: [kernel, constant]}}}
    then:
      properties:
        transform: {enum: [auto, none]}
        covariance: {properties: {model: {const: auto}}}
    message: the predictors `kernel` and `constant` take no `transform` and no `covariance`.
  - if: {required: [predictor], properties: {predictor: {const: space_time}}}
    then: {properties: {covariance: {properties: {pool: {enum: [mean, median]}}}}}
    message: the predictor `space_time` has one model for all periods, so not `each_period`.
