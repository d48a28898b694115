description: The top level of a config file.
type: object
properties:
  mirror:
    description: A folder or URL with copies of the sources, tried first. WARPKRIGE_MIRROR sets it too.
    type: [string, "null"]
  default:
    description: >-
      The studies that plain `snakemake` builds. Without it: the studies that your file adds, or
      else the built-in default.
    type: [array, string]
    items: {type: string}
  limits:
    description: A study that would need more than this is refused before its first job.
    type: object
    properties:
      memory_gb:
        description: >-
          The most memory for one job. By default this machine's, and no limit if jobs run on a
          cluster.
        type: number
        exclusiveMinimum: 0
      disk_gb:
        description: The most disk for one study's results. By default what is free under results/.
        type: number
        exclusiveMinimum: 0
  studies:
    description: Each study's settings, by its name. Names use letters, digits, `_` and `-`.
    type: object
$defs:
  study:
    type: object
    properties:
      kind:
        description: What the data are.
        enum: [areal, stations, raster]
      title:
        description: The heading of figures, animations and the report. The study's name by default.
        type: string
  grid:
    description: The grid of `prediction.nc`.
    type: object
    default: {}
    properties:
      cells:
        description: About how many cells cover the bounding box.
        type: integer
        minimum: 4
        default: 20000
      spacing:
        description: The side of a cell in km (or in the plane's own unit), in place of `cells`.
        type: number
        exclusiveMinimum: 0
