required: [regions, observations]
properties:
  regions:
    description: The polygons that report.
    allOf:
      - $ref: "inputs.yaml#/$defs/map"
      - $ref: "#/$defs/from_somewhere"
      - $ref: "#/$defs/thinned"
      - $ref: "#/$defs/boundaries"
    constraints:
      - dependentRequired: {path: [id]}
        message: Name the map's column of ids as `id`.
  observations:
    description: What the regions report.
    $ref: "#/$defs/reports"
    properties:
      source:
        description: Built-in data, in place of `path`.
        enum: [tycho, example_diseases, example_unemployment]
      disease:
        description: The disease of a `source`, such as mumps, measles, polio or rubella.
        type: string
    constraints:
      - anyOf:
          - required: [disease]
          - properties: {source: {const: example_unemployment}}
        message: This `source` holds several diseases. Name one as `disease`.
  per:
    description: Rates are per this many persons; 1 by default.
    type: number
    exclusiveMinimum: 0
  projection:
    description: >-
      The plane, as a code such as `EPSG:5070` or a PROJ string. Its unit becomes the km. `auto`
      chooses the equal-area projection that distorts the regions least.
    type: string
    default: auto
  weights:
    description: >-
      Where people live within the regions: polygons, points or a raster. Without it they are
      spread evenly.
    allOf:
      - $ref: "inputs.yaml#/$defs/map"
      - $ref: "inputs.yaml#/$defs/coordinates"
      - $ref: "#/$defs/from_somewhere"
      - $ref: "#/$defs/thinned"
    properties:
      source:
        description: Built-in US counties, in place of `path`.
        enum: [census_counties, example_labour_force]
      year:
        description: The census of `census_counties`; 1990 by default.
        enum: [1900, 1910, 1920, 1930, 1940, 1950, 1960, 1970, 1980, 1990]
      column:
        description: The column of persons in each polygon or at each point.
        type: string
      variable:
        description: The variable of a NetCDF raster that has several.
        type: string
      nodata:
        description: The value of a raster's empty cells, if the file does not record it.
        type: number
      density:
        description: Whether the numbers are persons per unit of area, rather than persons.
        type: boolean
  targets:
    description: Other polygons, or points, to predict.
    allOf:
      - $ref: "inputs.yaml#/$defs/map"
      - $ref: "inputs.yaml#/$defs/coordinates"
      - $ref: "#/$defs/from_somewhere"
      - $ref: "#/$defs/thinned"
      - $ref: "#/$defs/boundaries"
  truth:
    description: >-
      True values of the targets, against which the map is scored. `region` names the column of
      the targets' ids.
    $ref: "#/$defs/reports"
    properties:
      source:
        description: Built-in data, in place of `path`.
        enum: [example_unemployment]
constraints:
  - dependentRequired: {truth: [targets]}
    message: "`truth` holds values of the targets. Add `targets`."
$defs:
  from_somewhere:
    constraints:
      - anyOf: [{required: [path]}, {required: [source]}]
        message: Give a file as `path`, or built-in data as `source`.
  thinned:
    properties:
      tolerance:
        description: >-
          How far a border may move when it is thinned, in km or the plane's unit; 0 keeps every
          vertex. By default only very detailed maps are thinned.
        type: number
        minimum: 0
  boundaries:
    properties:
      source:
        description: >-
          Built-in boundaries of the 48 contiguous US states and DC, in place of `path`.
          `select: {state: [OH, IN]}` keeps a part.
        enum: [census_states, census_counties, example_states, example_counties]
  reports:
    allOf:
      - $ref: "inputs.yaml#/$defs/series"
      - $ref: "#/$defs/from_somewhere"
    properties:
      region:
        description: The column of the regions' ids or names.
        type: string
      count:
        description: The column of cases. In a wide table, a name for what the cells count.
        type: string
      population:
        description: >-
          The column of persons at risk; or another file that has them; or
          `{source: census}` for US states. Without it, the persons of `weights` are used.
        $ref: "inputs.yaml#/$defs/rows"
        type: [string, object]
        properties:
          source:
            description: The US Census's yearly estimates for states, in place of `path`.
            enum: [census]
          region:
            description: The column of the regions' ids or names.
            type: string
          column:
            description: The column of persons.
            type: string
          layer:
            description: The layer of a map that has several.
            type: string
        constraints:
          - oneOf: [{required: [path, column]}, {required: [source]}]
            message: "Give `path` and `column`, or else `source: census`."
      expected:
        description: The column of expected cases. The map then shows observed over expected.
        type: string
      strata:
        description: >-
          Columns such as `[age, sex]`. Counts are standardised indirectly over them, and the map
          shows observed over expected.
        type: [array, string]
        items: {type: string}
      proportion:
        description: Whether the cases are a part of the population, so that rates stay under `per`.
        type: boolean
      standard_error:
        description: The column of the standard errors of `value`.
        type: string
      absent:
        description: What it means that a region has no row in a period; `missing` by default.
        enum: [missing, zero]
      duplicates:
        description: >-
          What becomes of several rows for one region and time. By default different ones are
          refused. `sum` adds all their counts and populations, and `mean` averages their values.
        enum: [refuse, sum, mean]
      period:
        description: Gathers days, weeks or months into longer periods. `tycho` uses `month`.
        enum: [week, month, quarter, year]
      years:
        description: The first and the last year to keep.
        type: array
        items: {type: integer}
        minItems: 2
        maxItems: 2
    constraints:
      - anyOf: [{required: [source]}, {oneOf: [{required: [count]}, {required: [value]}]}]
        message: Name the column of cases as `count`, or that of region means as `value`; not both.
      - dependentRequired: {standard_error: [value]}
        message: "`standard_error` goes with `value`. The noise of counts follows from their size."
      - dependentRequired: {expected: [count], strata: [count, population]}
        message: "`expected` needs `count`, and `strata` need `count` and `population`."
      - not:
          anyOf:
            - {required: [expected, strata]}
            - {required: [expected, proportion], properties: {proportion: {const: true}}}
            - {required: [strata, proportion], properties: {proportion: {const: true}}}
        message: Keep one of `expected`, `strata` and `proportion`.
      - not: {required: [value, duplicates], properties: {duplicates: {const: sum}}}
        message: Means cannot be summed. Give `count` and `population`, or set `duplicates` to `mean`.
      - not: {required: [count, duplicates], properties: {duplicates: {const: mean}}}
        message: "Counts are added up, not averaged. Use `duplicates: sum`."
