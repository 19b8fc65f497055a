description: An eddy drifts in a current of shallow water, by equations from a short Python file (about 5 s).
kind: flow
equations: {file: shallow_water.py, parameters: {depth: 2, gravity: 9.81}}
domain:
  lower: [0, 0]
  upper: [100, 60]
  cells: [10, 6]
  boundaries: {x: periodic, z: slip_wall}
definitions:
  east: (x - 30 - t) / 6
  north: (z - 30) / 6
  swirl: exp((1 - east^2 - north^2) / 2)
exact:  # the slope of the surface balances the centrifugal force
  surface: -swirl^2 / (2 * 9.81)
  u: 1 - north * swirl
  w: east * swirl
scheme: {name: ader_dg, degree: 3}
amr: {levels: 1, indicator: surface, refine: 0.5}
time: {end: 40}
output: {every: 10}
expect:
  mass_drift: {max: 1e-12, source: conservation of mass}
  errors.surface.relative_l2: {max: 0.01, source: the exact solution}
  errors.w.relative_l2: {max: 0.01, source: the exact solution}
