description: The Taylor-Green vortex decays at Mach 0.1, between exact boundaries (about 70 s).
kind: flow
equations: {name: navier_stokes, gamma: 1.4, gas_constant: 0.4, prandtl: 0.7, viscosity: 0.1}
domain:
  lower: [0, 0]
  upper: [6.283185307179586, 6.283185307179586]
  cells: [25, 25]
  boundaries: {x: exact, z: exact}
definitions: {sound_speed: 10, decay: exp(-0.2 * t)}
exact:
  density: 1
  u: decay * sin(x) * cos(z)
  w: -decay * cos(x) * sin(z)
  pressure: sound_speed^2 / 1.4 + decay^2 * (cos(2*x) + cos(2*z)) / 4
scheme: {name: ader_dg, degree: 5, time_order: 3}
time: {end: 10}
expect:
  errors.velocity.relative_l2: {max: 0.01, source: the incompressible solution}
