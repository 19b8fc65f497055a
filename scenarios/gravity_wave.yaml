description: Skamarock and Klemp's gravity waves spread along a stratified channel, in a wind (about 10 s).
kind: flow
domain:
  lower: [0, 0]
  upper: [300 km, 10 km]
  cells: [60, 4]
  boundaries: {x: periodic, z: slip_wall}
background: {type: stratified, theta: 300, buoyancy_frequency: 0.01, wind: 20}
initial:
  perturbations:
    - {shape: formula, field: theta, formula: 0.01 * sin(pi * z / 10000) / (1 + ((x - 100000) / 5000)^2)}
scheme: {name: ader_dg, degree: 3, time_order: 3}
time: {end: 3000}
output: {every: 1000}
expect:
  mass_drift: {max: 1e-12, source: conservation of mass}
  extrema.theta_perturbation.0: {value: -1.45e-3, relative_tolerance: 0.1, source: the linear Boussinesq solution}
  extrema.theta_perturbation.1: {value: 2.73e-3, relative_tolerance: 0.1, source: the linear Boussinesq solution}
