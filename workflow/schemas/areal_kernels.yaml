properties:
  kernels:
    type: object
    default: {}
    description: How the W kernels are computed.
    properties:
      shards:
        type: integer
        minimum: 1
        maximum: 1000
        description: >-
          The number of jobs that share the pairs of regions. It changes no result. By default
          there is one for each 50 MB of the files of `regions` and `weights`.
      cross_check:
        type: boolean
        default: false
        description: >-
          Sum one covariance matrix again over a grid of squares (the thesis's section 3.7), and
          report how far it is from the kernels'.
  deformation:
    type: object
    default: {}
    description: A map of the plane under which the covariance is isotropic.
    properties:
      method:
        enum: [none, flexible, auto]
        default: none
        description: >-
          `flexible` estimates a map that cannot fold from the regions' series. `auto` does too, and
          keeps it only if it predicts held-out regions better. Both need many periods.
      from:
        type: string
        description: The name of another study, of any kind, whose map is used instead.
    constraints:
      - anyOf: [{not: {required: [from]}}, {properties: {method: {const: none}}}]
        message: "`from` borrows a map and `method` estimates one. Keep one of them."
