description: A warm bubble rises through a neutral atmosphere, and the mesh follows its edge (about 15 s).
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
    - {shape: cosine, field: theta, amplitude: 0.5, centre: [500, 350], radius: 250}
scheme: {name: ader_dg, degree: 3}
amr: {levels: 1, factor: 3, indicator: theta, refine: 1.5, coarsen: -0.5}
time: {end: 600}
output:
  every: 100
  series:
    height: {mean: z, weight: theta_perturbation}
    max_w: {max: w}
verify: quick
expect:
  mass_drift: {max: 1e-12, source: conservation of mass}
  series.height.2: {value: 432, relative_tolerance: 0.05, source: a spectral Boussinesq solution at 200 s}
  series.height.4: {value: 616, relative_tolerance: 0.05, source: a spectral Boussinesq solution at 400 s}
  series.max_w.2: {value: 1.44, relative_tolerance: 0.05, source: a spectral Boussinesq solution at 200 s}
  series.max_w.4: {value: 2.18, relative_tolerance: 0.05, source: a spectral Boussinesq solution at 400 s}
