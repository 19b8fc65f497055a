description: Sod's shock tube by MUSCL-Hancock converges to the exact solution (about 5 s).
kind: flow
equations: {name: navier_stokes, gamma: 1.4, gas_constant: 1}
domain:
  lower: [0, 0]
  upper: [1, 0.2]
  cells: [25, 1]
  boundaries: {x: slip_wall, z: periodic}
initial:
  fields:
    density: where(x < 0.5, 1, 0.125)
    pressure: where(x < 0.5, 1, 0.1)
definitions:  # the exact Riemann solution, whose middle pressure is 0.30313018
  speed: (x - 0.5) / t
  fan: min(max(speed, -sqrt(1.4)), -0.07027281)
  sound: (1 - 0.2 * fan / sqrt(1.4)) / 1.2
  unshocked: 1.75215573
exact:
  density: where(speed < 0.92745262, sound^5, where(speed < unshocked, 0.26557371, 0.125))
  u: where(speed < unshocked, (sqrt(1.4) + fan) / 1.2, 0)
  pressure: where(speed < unshocked, sound^7, 0.1)
scheme: {name: muscl_hancock, patch: 16}
time: {end: 0.2}
output:
  probes: {behind_contact: [0.6, 0.1], behind_shock: [0.77, 0.1]}
convergence:
  mesh: {refinements: [1, 4]}
verify: quick
expect:
  mass_drift: {max: 1e-12, source: conservation of mass}
  energy_drift: {max: 1e-12, source: conservation of energy}
  errors.density.relative_l2: {max: 0.015, source: the exact solution}
  convergence.mesh.orders.density: {min: 0.3, source: "a contact smears as h^(2/3), which is order 1/3 in this norm"}
  probes.behind_contact.density: {value: 0.42632, relative_tolerance: 0.002, source: the exact solution}
  probes.behind_shock.density: {value: 0.26557, relative_tolerance: 0.002, source: the exact solution}
  probes.behind_shock.u: {value: 0.92745, relative_tolerance: 0.002, source: the exact solution}
  probes.behind_shock.pressure: {value: 0.30313, relative_tolerance: 0.002, source: the exact solution}
