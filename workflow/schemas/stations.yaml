description: Series, or single values, at points.
$ref: "config.yaml#/$defs/study"
required: [observations]
properties:
  stations:
    description: Where the stations are. It may be the same file as `observations`.
    $ref: "inputs.yaml#/$defs/places"
    required: [path]
  observations:
    description: What the stations report.
    allOf:
      - $ref: "inputs.yaml#/$defs/series"
      - $ref: "#/$defs/ghcn"
      - $ref: "#/$defs/simulated"
    properties:
      station:
        description: The column of station ids, in a long table.
        type: string
      duplicates:
        description: >-
          What becomes of several rows for one station and time. By default different ones are
          refused; `mean` averages them all.
        enum: [refuse, mean]
      source:
        description: NOAA's GHCN-Daily or a simulation, in place of `path` and of `stations`.
        enum: [ghcn, simulated]
    constraints:
      - anyOf: [{required: [path]}, {required: [source]}]
        message: Give a file as `path`, or built-in data as `source`.
      - dependentRequired: {path: [value]}
        message: Name the column of values as `value`.
      - if: {required: [source], properties: {source: {const: ghcn}}}
        then:
          required: [years]
          anyOf:
            - required: [states]
            - required: [countries]
            - required: [bbox]
            - required: [network]
            - required: [ids]
        else:
          propertyNames:
            not:
              enum: [element, years, states, countries, bbox, network, ids, coverage,
                     most_complete, keep_flagged, presumed_zero]
        message: >-
          `source: ghcn` needs `years` and one of `states`, `countries`, `bbox`, `network` or `ids`,
          since NOAA has over 100,000 stations. Those keys, `element`, `coverage`, `most_complete`,
          `keep_flagged` and `presumed_zero` go with no other data.
      - if: {required: [source], properties: {source: {const: simulated}}}
        else: {propertyNames: {not: {enum: [warp, sites, times, gaps, seed]}}}
        message: >-
          `warp`, `sites`, `times`, `gaps` and `seed` go with `source: simulated` only. A table's
          column of times is `time`.
  targets:
    description: Other points to predict, or polygons to average over.
    allOf:
      - $ref: "inputs.yaml#/$defs/places"
      - $ref: "areal_inputs.yaml#/$defs/from_somewhere"
      - $ref: "areal_inputs.yaml#/$defs/thinned"
      - $ref: "areal_inputs.yaml#/$defs/boundaries"
  outlines:
    description: >-
      Polygons to draw under the maps, such as countries or districts. If they hold all stations,
      the picture of the field is cut to them. They change no number.
    allOf:
      - $ref: "inputs.yaml#/$defs/map"
      - $ref: "areal_inputs.yaml#/$defs/from_somewhere"
      - $ref: "areal_inputs.yaml#/$defs/thinned"
      - $ref: "areal_inputs.yaml#/$defs/boundaries"
  projection:
    description: >-
      The plane, as a code such as `EPSG:5070` or a PROJ string. Its unit becomes the km. `auto`
      chooses the equal-area projection that distorts the network least.
    type: string
    default: auto
  preparation:
    description: What is done to the records before a covariance is fitted.
    type: object
    default: {}
    properties:
      average:
        description: >-
          Averages over weeks (from Sunday) or months. A period of which less than 70% is reported
          is missing.
        enum: [none, week, month]
        default: none
      seasonal:
        description: >-
          Whether each station's mean and variance have an annual cycle. `auto` looks at the data.
        enum: [auto, true, false]
        default: auto
      elevation:
        description: Whether the stations' elevations, if they are given, are a drift of the mean.
        type: boolean
        default: true
  covariance:
    description: The covariance of the standardised anomalies, in the warped plane.
    type: object
    default: {}
    properties:
      model:
        description: >-
          A sum of `exponential`, `matern`, `gaussian`, `spherical`, `powered_exponential` and
          `nugget`. All its parameters are estimated. The paper's is `exponential+nugget`.
        type: string
        default: matern+nugget
  deformation:
    description: The map of the plane under which the covariance is isotropic.
    type: object
    default: {}
    properties:
      method:
        description: >-
          `none` is stationary, with anisotropy if that helps. `wavelet` is the additive map of
          Chen et al., which may fold; `flexible` cannot. `auto` lets held-out stations choose.
        enum: [auto, none, wavelet, flexible]
        default: auto
      wavelet:
        description: The basis of the wavelet map.
        enum: [mexican_hat, shannon]
        default: mexican_hat
      levels:
        description: The finest level of the wavelet map, the paper's J.
        type: integer
        minimum: 0
        maximum: 8
        default: 3
      flexibility:
        description: >-
          The typical strain that the flexible map is allowed: 0.01 is all but linear, and 1 doubles
          distances in places. By default it is chosen from the data.
        type: number
        exclusiveMinimum: 0
        maximum: 10
      correlation:
        description: >-
          Whether `deformation.nc` holds the fitted `correlation` of every two stations. `auto`
          leaves it out past 1 GB, which is about 15,800 stations.
        enum: [auto, true, false]
        default: auto
  grid:
    description: The grid of `prediction.nc`.
    type: object
    default: {}
    properties:
      cells:
        description: >-
          About how many cells cover the stations. By default 20,000, or for more than 400 periods
          fewer, but at least 2,500 and 12 for each station.
        type: integer
        minimum: 4
      spacing: {$ref: "config.yaml#/$defs/grid/properties/spacing"}
      span:
        description: >-
          The first and last period to put on the grid, as years, months, dates or period labels.
          Without it, all. Targets always get all.
        type: array
        items: {type: string}
        minItems: 2
        maxItems: 2
  animation: {$ref: animation.yaml}
constraints:
  - if: {properties: {observations: {required: [path]}}}
    then: {required: [stations]}
    else: {not: {required: [stations]}}
    message: >-
      Observations from a file need `stations`, with each one's id, x and y. Those from a `source`
      bring their own.
$defs:
  ghcn:
    properties:
      element:
        description: For `ghcn`, what is measured, such as TMIN or PRCP. TMAX by default.
        type: string
      years:
        description: For `ghcn`, the first and the last year.
        type: array
        items: {type: integer, minimum: 1700, maximum: 2200}
        minItems: 2
        maxItems: 2
      states:
        description: >-
          For `ghcn`, postal codes of US states or Canadian provinces. Put quotes around "ON".
        type: array
        items: {type: string}
      countries:
        description: >-
          For `ghcn`, FIPS country codes, the first two letters of an id. Put quotes around "NO".
        type: array
        items: {type: string}
      bbox:
        description: For `ghcn`, west, south, east and north in degrees.
        type: array
        items: {type: number}
        minItems: 4
        maxItems: 4
      network:
        description: For `ghcn`, HCN, CRN, GSN, or the third character of an id, such as C or W.
        type: string
      ids:
        description: For `ghcn`, station ids such as USC00110072.
        type: array
        items: {type: string}
      coverage:
        description: For `ghcn`, the least share of all days that a station reports; 0 by default.
        type: number
        minimum: 0
        maximum: 1
      most_complete:
        description: For `ghcn`, keeps only this many stations, those with the fewest gaps.
        type: integer
        minimum: 3
      keep_flagged:
        description: For `ghcn`, keeps the values that failed one of NOAA's quality checks.
        type: boolean
      presumed_zero:
        description: >-
          For `ghcn`, what becomes of days that NOAA flags "missing, presumed zero"; `zero` by
          default.
        enum: [zero, missing]
  simulated:
    properties:
      warp:
        description: For `simulated`, the true map, from Chen et al.; `swirl` by default.
        enum: [none, linear, quadratic, swirl, wavelet]
      sites:
        description: For `simulated`, the number of stations; 50 by default.
        type: integer
        minimum: 3
        maximum: 10000
      times:
        description: For `simulated`, the number of independent fields; 2,048 by default.
        type: integer
        minimum: 1
      gaps:
        description: For `simulated`, the share of values that are missing; 0 by default.
        type: number
        minimum: 0
        exclusiveMaximum: 1
      seed:
        description: For `simulated`, the random seed; 0 by default.
        type: integer
        minimum: 0
