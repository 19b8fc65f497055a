# Resolved by adercast 0.1.0, format_version 1
kind: occultation
description: ""
linear_solver: auto
expect: {}
verify: standard
observations: {file: /tmp/case/refractivity.csv, copies: 1}
simulation: null
background: null
levels: {start: 0.0, stop: 45000.0, step: 1000.0}
humidity_top: 15000.0
thinning: 200.0
background_error: {temperature: 10.0, log_humidity: 0.6, surface_pressure: 1500.0, model: exponential, length: 2500.0}
observation_error: {ground: 0.02, aloft: 0.002, top: 12000.0, floor: 0.02, model: exponential, length: 0.0}
gas: non_ideal
coefficients: null
quality: {flags: true, super_refraction: true, gradient: -78.5, departure: 10.0, departing_share: 0.5, min_observations: 10,
  cost: 5.0}
max_iterations: 50
collocation: {distance: 300000.0, time: 10800.0}
verification: null
output: {matrices: false, pictures: true}
