# Resolved by adercast 0.1.0, format_version 1
kind: analysis
description: ""
linear_solver: auto
expect: {}
verify: standard
geometry: plane
observations:
  file: /tmp/case/stations.csv
  fields:
    temperature: {column: temperature_K, unit: null, error: null, error_column: null, range: null}
  where: {}
  coordinates: null
  layer: null
grid:
  lon: null
  lat: null
  x: {start: 0.0, stop: 3000.0, step: 1000.0}
  y: {start: 0.0, stop: 2000.0, step: 1000.0}
first_guess: null
method:
  name: kriging
  variogram:
    model: exponential
    sill: 4.0
    range: [3000.0]
    nugget: null
    coefficients: []
    angle: 0.0
    anisotropic: false
  variograms: {}
  drift: null
  nearest: null
quality_control: true
cross_validation: false
compare_with: null
output:
  pictures: true
  error: true
  profiles: []
  section: null
  variogram:
    bins: 30
    longest: null
    directions: [0.0, 90.0]
    tolerance: 45.0
