# Resolved by adercast 0.1.0, format_version 1
kind: radiation
description: ""
linear_solver: auto
expect: {}
verify: standard
streams: 4
quadrature: double_gauss
degree: null
delta_m: true
single_scattering_correction: null
layers:
- optical_depth: 1.0
  single_scattering_albedo: 0.9
  phase: {type: rayleigh}
columns: null
copies: 1
sun: {mu: null, zenith: 60.0, flux: 1000.0}
top_radiance: 0.0
surface: {albedo: 0.0, temperature: null}
thermal: null
pressure: null
radiance:
  mu: [1.0]
  phi: [0.0]
jacobians: null
output: {pictures: true}
