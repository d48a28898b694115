$ref: "config.yaml#/$defs/study"
required: [field]
properties:
  field:
    description: The image, from a file or simulated.
    type: object
    allOf:
      - $ref: "#/$defs/raster_file"
    properties:
      path:
        description: >-
          A NetCDF, GeoTIFF, PNG or .npy file. The first row of a PNG is its top, and that of a
          .npy array has the least y.
        type: string
      crs:
        description: >-
          The coordinate system, such as EPSG:4326, if the file lacks it or has it wrong. `plane`
          takes x and y as they are, as happens when the file names none.
        type: [string, integer]
      spacing:
        description: A pixel's width and height, for a file without coordinates. Both are 1 by default.
        type: [array, number]
        exclusiveMinimum: 0
        items: {type: number, exclusiveMinimum: 0}
        minItems: 2
        maxItems: 2
      source:
        description: >-
          In place of `path`: a `simulated` field on the unit square, or `example_elevation`, the
          elevation model in matplotlib's sample data.
        enum: [simulated, example_elevation]
      warp:
        description: The map of a simulated field. `bend` by default, Anderes and Stein's equation 10.
        enum: [bend, affine, bulge, identity, ripple, twist]
      size:
        description: The pixels along each side of a simulated field. 400 by default.
        type: integer
        minimum: 32
        maximum: 4000
      alpha:
        description: The fractal index of a simulated field. 0.7 by default.
        type: number
        minimum: 0.1
        maximum: 5
      noise:
        description: The standard deviation of simulated white noise, as a share of the field's. 0 by default.
        type: number
        minimum: 0
      seed:
        description: The seed of a simulated field. 0 by default.
        type: integer
        minimum: 0
    constraints:
      - oneOf: [{required: [path]}, {required: [source]}]
        message: give either `path` or `source`, and not both.
      - if:
          anyOf: [{required: [warp]}, {required: [size]}, {required: [alpha]}, {required: [noise]}, {required: [seed]}]
        then: {required: [source], properties: {source: {const: simulated}}}
        message: "`warp`, `size`, `alpha`, `noise` and `seed` belong to `source: simulated`. Remove them."
      - if:
          anyOf: [{required: [variable]}, {required: [select]}, {required: [nodata]}, {required: [bounds]}, {required: [crs]}, {required: [spacing]}]
        then: {required: [path]}
        message: "`variable`, `select`, `nodata`, `bounds`, `crs` and `spacing` belong to `path`. Remove them."
  deformation:
    description: How the deformation is estimated. docs/images.md compares the methods.
    type: object
    default: {}
    properties:
      method:
        description: The estimator. `auto` is a method of its own, and never picks `guyon_perrin`.
        enum: [auto, local_likelihood, quadratic_variation, guyon_perrin]
        default: auto
      alpha:
        description: The fractal index, if it is known. Without it, it is estimated.
        type: number
        exclusiveMinimum: 0
        maximum: 5
      coefficient:
        description: >-
          The c in a covariance C(0) - c t^alpha of the undeformed field, which fixes the size of
          the isotropic plane. Without it the map keeps the image's area.
        type: number
        exclusiveMinimum: 0
      bandwidth:
        description: >-
          The standard deviation of the smoothing kernel, in pixels. Without it, it is chosen from
          the data.
        type: number
        exclusiveMinimum: 0
      block:
        description: The side of `local_likelihood`'s blocks, in pixels. 10 by default, as in the paper.
        type: integer
        minimum: 5
        maximum: 24
      rates:
        description: >-
          For `guyon_perrin`, the known [a, b] in its correlation 1 - a|u| - b|v|, for a field of
          variance 1. For another variance, multiply both by it.
        type: array
        items: {type: number, exclusiveMinimum: 0}
        minItems: 2
        maxItems: 2
      steps:
        description: >-
          For `guyon_perrin`, the [width, height] in pixels of its two grid shapes. [[1, 2], [2, 1]]
          by default.
        type: array
        items: {type: array, items: {type: integer, minimum: 1}, minItems: 2, maxItems: 2}
        minItems: 2
        maxItems: 2
    constraints:
      - if: {properties: {method: {const: guyon_perrin}}}
        then: {required: [rates]}
        message: "`guyon_perrin` needs the constants of its correlation 1 - a|u| - b|v|. Add `rates: [a, b]`."
      - if: {properties: {method: {const: guyon_perrin}}}
        then: {not: {anyOf: [{required: [alpha]}, {required: [coefficient]}, {required: [bandwidth]}]}}
        message: "`guyon_perrin` has no `alpha`, `coefficient` or `bandwidth`. Remove them."
      - if: {anyOf: [{required: [rates]}, {required: [steps]}]}
        then: {properties: {method: {const: guyon_perrin}}}
        message: "`rates` and `steps` belong to `method: guyon_perrin`. Set it, or remove them."
      - if: {required: [block]}
        then: {properties: {method: {const: local_likelihood}}}
        message: "`block` belongs to `method: local_likelihood`. Set it, or remove `block`."
$defs:
  raster_file:
    properties:
      variable:
        description: The variable of a NetCDF file that holds several.
        type: string
      select:
        description: >-
          One label for each further dimension, such as `{time: 2001-07-15}` or `{band: 2}`. Bands
          count from 1, and NetCDF dimensions without labels from 0.
        type: object
      nodata:
        description: A value that marks missing pixels, besides the one that the file declares.
        type: number
      bounds:
        description: The part to read, as [xmin, ymin, xmax, ymax] in the file's own coordinates.
        type: array
        items: {type: number}
        minItems: 4
        maxItems: 4
