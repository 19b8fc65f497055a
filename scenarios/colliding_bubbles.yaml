description: A warm and a cold bubble collide, on cells of 111, 37 and 12.3 m (about 6 minutes).
kind: flow
equations: {name: navier_stokes, viscosity: 0.1}
domain:
  lower: [0, 0]
  upper: [1 km, 1 km]
  cells: [9, 9]
  boundaries: {x: slip_wall, z: slip_wall}
background: {type: isentropic, theta: 300}
initial:
  perturbations:
    - {shape: gaussian, field: theta, amplitude: 0.5, centre: [500, 300], radius: 150, width: 50}
    - {shape: gaussian, field: theta, amplitude: -0.15, centre: [560, 640], radius: 0, width: 50}
scheme: {name: ader_dg, degree: 3, time_order: 3, flux: hllc}
amr:
  levels: 2
  factor: 3
  # Cold air counts threefold. The cold bubble is too weak to stand out in theta itself, and its errors grow.
  indicator: theta_perturbation + 2 * min(theta_perturbation, 0)
  refine: 2
  coarsen: -0.5
time: {end: 600}
output: {every: 100}
verify: long
expect:
  mass_drift: {max: 1e-12, source: conservation of mass}
  cells: {max: 2296, source: "35% of the uniform mesh's 6,561 cells"}
