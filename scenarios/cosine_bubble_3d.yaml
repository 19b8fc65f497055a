description: A quarter of a spherical warm bubble, between its planes of symmetry, on cells of 40 m (about 50 minutes).
kind: flow
equations: {name: navier_stokes, viscosity: 0.4}
domain:
  lower: [500, 500, 0]
  upper: [1 km, 1 km, 1 km]
  cells: [13, 13, 25]
  boundaries: {x: slip_wall, y: slip_wall, z: slip_wall}
background: {type: isentropic, theta: 300}
initial:
  perturbations:
    - {shape: cosine, field: theta, amplitude: 0.5, centre: [500, 500, 350], radius: 250}
scheme: {name: ader_dg, degree: 3, time_order: 3}
time: {end: 400}
output:
  every: 100
  series:
    height: {mean: z, weight: theta_perturbation}
    max_w: {max: w}
verify: long
expect:
  mass_drift: {max: 1e-12, source: conservation of mass}
  energy_drift: {max: 1e-12, source: conservation of energy}
  series.height.2: {value: 443.9, relative_tolerance: 0.01, source: an axisymmetric anelastic solution at 200 s}
  series.height.4: {value: 690.6, relative_tolerance: 0.01, source: an axisymmetric anelastic solution at 400 s}
  series.max_w.2: {value: 1.961, relative_tolerance: 0.01, source: an axisymmetric anelastic solution at 200 s}
  series.max_w.4: {value: 2.741, relative_tolerance: 0.01, source: an axisymmetric anelastic solution at 400 s}
