description: The Arnold-Beltrami-Childress flow in 3D, between exact boundaries (about 30 s).
kind: flow
equations: {name: navier_stokes, gamma: 1.4, gas_constant: 0.4, prandtl: 0.7, viscosity: 0.01}
domain:
  lower: [-3.141592653589793, -3.141592653589793, -3.141592653589793]
  upper: [3.141592653589793, 3.141592653589793, 3.141592653589793]
  cells: [27, 27, 27]
  boundaries: {x: exact, y: exact, z: exact}
definitions: {sound_speed: 10, decay: exp(-0.01 * t)}
exact:
  density: 1
  u: decay * (sin(z) + cos(y))
  v: decay * (sin(x) + cos(z))
  w: decay * (sin(y) + cos(x))
  pressure: sound_speed^2 / 1.4 - decay^2 * (cos(x) * sin(y) + sin(x) * cos(z) + sin(z) * cos(y))
scheme: {name: ader_dg, degree: 3, time_order: 3}
time: {end: 0.1}
expect:
  errors.velocity.relative_l2: {max: 0.01, source: the incompressible solution}
