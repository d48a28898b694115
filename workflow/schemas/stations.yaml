$ref: "config.yaml#/$defs/study"
properties:
  observations: {type: object}
  grid: {$ref: "config.yaml#/$defs/grid"}
  animation: {$ref: animation.yaml}
