# The keys with which every kind of study names its tables and maps.
$defs:
  table:
    type: object
    properties:
      path:
        description: The file, relative to the working directory.
        type: string
      select:
        description: >-
          Keeps only the rows with these values, as in `{state: [OH, IN], sex: all}`.
        type: object
      sheet:
        description: The sheet of a workbook. By default, the one that has the named columns.
        type: string
      header:
        description: >-
          The number of the row that names the columns, if it is not found. With 0 there is none,
          and the columns are called 1, 2, 3.
        type: integer
        minimum: 0
      delimiter:
        description: The character between cells, or `tab` or `space`, if it is not found.
        type: string
        pattern: '^([^"\r\n]|tab|space)$'
      decimal:
        description: The decimal mark. It settles whether `1,234` is above a thousand or near one.
        enum: [".", ","]
      encoding:
        description: >-
          Such as `cp1250`. By default: the one that the file marks, else UTF-8, else Windows-1252.
        type: string
      missing:
        description: Further marks for no value, such as `[-99, M]`.
        type: array
        items: {type: [string, number]}
      zero:
        description: Marks that mean zero, such as `["-"]`, or `[T]` for a trace of rain.
        type: array
        items: {type: [string, number]}
  layer:
    $ref: "#/$defs/table"
    properties:
      layer:
        description: The layer of a file that has several.
        type: string
      crs:
        description: >-
          The file's coordinate system, such as `EPSG:32617`, if it records none or a wrong one.
          `plane` takes the coordinates as they are.
        type: string
  map:
    $ref: "#/$defs/layer"
    properties:
      id:
        description: The column of ids. Polygons that share one are merged.
        type: string
      name:
        description: The column of names to show beside the ids. By default one called `name`.
        type: string
  coordinates:
    properties:
      x:
        description: The column of longitudes or eastings, in a table of points.
        type: string
      y:
        description: The column of latitudes or northings.
        type: string
    constraints:
      - dependentRequired: {x: [y], y: [x]}
        message: Give both `x` and `y`, or neither.
  places:
    allOf:
      - $ref: "#/$defs/map"
      - $ref: "#/$defs/coordinates"
    properties:
      elevation:
        description: >-
          The column of elevations, for station studies. If the stations have one, the targets' is
          found under the same name or as `elevation`.
        type: string
  rows:
    $ref: "#/$defs/table"
    properties:
      time:
        description: >-
          The column of years, months, weeks, dates or numbered steps; or several, such as
          `[year, week]`. Without it there is one period.
        type: [string, array]
        items: {type: string}
      time_format:
        description: >-
          How times are written, where that cannot be told: a pattern such as `"%d/%m/%Y"`,
          `mmwr_week`, `iso_week`, or `number` for numbered steps.
        type: string
        pattern: "%|^(mmwr_week|iso_week|number)$"
      layout:
        description: >-
          `long` has a row for each place and time, `wide` a column for each place, and
          `wide_by_time` a column for each time. By default it is told from the header.
        enum: [long, wide, wide_by_time]
      unmatched:
        description: What becomes of ids that are not on the map. By default they are refused.
        enum: [refuse, drop]
      leave_out:
        description: Columns to pass over, such as one of a wide table that is no period or place.
        type: array
        items: {type: string}
  series:
    $ref: "#/$defs/rows"
    properties:
      value:
        description: The column of values. In a wide table, a name for what the cells hold.
        type: string
      units:
        description: The unit of `value`, for legends and results, such as `degC`.
        type: string
      cumulative:
        description: >-
          Whether the numbers are running totals. Each period then gets what it adds. Left unset,
          series that hardly ever fall draw a warning.
        type: boolean
