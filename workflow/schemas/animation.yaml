description: The videos, and the colours of the maps in the report.
type: object
default: {}
properties:
  views:
    description: >-
      The videos to make, each as `VIEW.mp4`; `[]` makes none. `smoothed`, `kernel` and `outbreaks`
      are for areal studies, and `anomaly` is for stations.
    type: array
    items: {enum: [raw, filled, smoothed, kernel, kriged, outbreaks, uncertainty, anomaly]}
    default: [kriged]
  span:
    description: >-
      The first and last period to animate, as years, months (`1986-12`), dates or period labels.
      Without it, all that the view has.
    type: array
    items: {type: string}
    minItems: 2
    maxItems: 2
  colour_map:
    description: The matplotlib colour map for values.
    type: string
    default: viridis
  uncertainty_colour_map:
    description: The colour map for standard deviations.
    type: string
    default: cividis_r
  diverging_colour_map:
    description: The colour map for anomalies and outbreaks.
    type: string
    default: RdBu_r
  scale:
    description: >-
      How values are spread over the colours. `equalised` uses every colour about equally often over
      the whole span. `auto` is `equalised` for regions and `linear` for stations.
    enum: [auto, equalised, linear, log]
    default: auto
  limits:
    description: The values at the two ends of the colour scale. Without it, those of the data.
    type: array
    items: {type: number}
    minItems: 2
    maxItems: 2
  frames_per_period:
    description: >-
      Frames from one period to the next. Without it 20, or fewer where the video would otherwise
      pass 5,400 frames.
    type: integer
    minimum: 1
    maximum: 1000
  frames_per_second:
    description: The video's frame rate.
    type: integer
    minimum: 1
    maximum: 60
    default: 30
  interpolation:
    description: How one period turns into the next. `sinusoidal` lingers on each period.
    enum: [linear, sinusoidal, none]
    default: linear
  size:
    description: The width and height of a frame in pixels. An odd number is raised by one.
    type: array
    items: {type: integer, minimum: 160, maximum: 4096}
    minItems: 2
    maxItems: 2
    default: [1000, 564]
  png:
    description: >-
      Also write PNG files to `frames/VIEW/`: one for each of the `periods`, or all `frames`.
    enum: [none, periods, frames]
    default: none
  frames_per_job:
    description: A longer video is encoded by several jobs, whose parts are then joined.
    type: integer
    minimum: 1
    default: 3000
