properties:
  predictor:
    description: >-
      How the map is made. `ensemble` averages models of a smooth field, region effects and
      fine-scale variation, and keeps every total. The others are the thesis's: `kriging` of each
      period, `space_time` kriging, the `kernel` smoother, and the piecewise `constant` map.
    enum: [ensemble, kriging, space_time, kernel, constant]
    default: ensemble
  covariates:
    description: >-
      Columns of `weights` that may explain the values, such as income. `log_density` needs no
      column. What holds between regions need not hold within them, so none is used unless named.
    type: array
    items: {type: string}
    uniqueItems: true
    default: []
  threshold:
    description: >-
      A value in the units of `estimate`. With it, `prediction.nc` and the targets also give the
      probability of exceeding it.
    type: number
  simulations:
    description: >-
      Maps of the targets drawn at random from the `ensemble`, each of which meets the totals. They
      go into `targets.nc` as `simulation(draw, time, target)`.
    type: object
    default: {}
    properties:
      draws:
        description: How many maps to draw.
        type: integer
        minimum: 0
        maximum: 10000
        default: 0
      seed:
        description: The seed of the random numbers.
        type: integer
        minimum: 0
        default: 0
  grid: {$ref: "config.yaml#/$defs/grid"}
constraints:
  - if: {properties: {simulations: {properties: {draws: {minimum: 1}}}}}
    then: {required: [targets], properties: {predictor: {const: ensemble}}}
    message: "`simulations` need `targets`, and the predictor `ensemble`."
  - if: {properties: {covariates: {minItems: 1}}}
    then: {required: [weights], properties: {predictor: {enum: [ensemble, kriging, space_time]}}}
    message: >-
      `covariates` are columns of `weights`, for the predictors `ensemble`, `kriging` and
      `space_time`. Add `weights`, or remove them.
