description: Totals or means by region.
allOf:
  - $ref: "config.yaml#/$defs/study"
  - $ref: areal_inputs.yaml
  - $ref: areal_kernels.yaml
  - $ref: areal_prediction.yaml
  - $ref: areal_thesis.yaml
properties:
  animation: {$ref: animation.yaml}
