description: The lid-driven cavity at Reynolds number 100 (about 10 s).
kind: flow
equations: {name: navier_stokes, gamma: 1.4, gas_constant: 0.4, prandtl: 0.7, viscosity: 0.01}
domain:
  lower: [0, 0]
  upper: [1, 1]
  cells: [12, 12]
  boundaries:
    x: no_slip_wall
    z: [no_slip_wall, {type: moving_wall, velocity: [1, 0]}]
initial:
  fields: {density: 1, u: 0, w: 0, pressure: 100 / 1.4}
scheme: {name: ader_dg, degree: 3, time_order: 3}
time: {end: 10}
output:
  probes:  # on the two centre lines
    z0547: [0.5, 0.0547]
    z0625: [0.5, 0.0625]
    z0703: [0.5, 0.0703]
    z1016: [0.5, 0.1016]
    z1719: [0.5, 0.1719]
    z2813: [0.5, 0.2813]
    z4531: [0.5, 0.4531]
    z5000: [0.5, 0.5000]
    z6172: [0.5, 0.6172]
    z7344: [0.5, 0.7344]
    z8516: [0.5, 0.8516]
    z9531: [0.5, 0.9531]
    z9609: [0.5, 0.9609]
    z9688: [0.5, 0.9688]
    z9766: [0.5, 0.9766]
    x0625: [0.0625, 0.5]
    x0703: [0.0703, 0.5]
    x0781: [0.0781, 0.5]
    x0938: [0.0938, 0.5]
    x1563: [0.1563, 0.5]
    x2266: [0.2266, 0.5]
    x2344: [0.2344, 0.5]
    x5000: [0.5000, 0.5]
    x8047: [0.8047, 0.5]
    x8594: [0.8594, 0.5]
    x9063: [0.9063, 0.5]
    x9453: [0.9453, 0.5]
    x9531: [0.9531, 0.5]
    x9609: [0.9609, 0.5]
    x9688: [0.9688, 0.5]
expect:  # Ghia, Ghia and Shin 1982, tables I and II
  mass_drift: {max: 1e-12, source: conservation of mass}
  probes.z0547.u: {value: -0.03717, tolerance: 0.02}
  probes.z0625.u: {value: -0.04192, tolerance: 0.02}
  probes.z0703.u: {value: -0.04775, tolerance: 0.02}
  probes.z1016.u: {value: -0.06434, tolerance: 0.02}
  probes.z1719.u: {value: -0.10150, tolerance: 0.02}
  probes.z2813.u: {value: -0.15662, tolerance: 0.02}
  probes.z4531.u: {value: -0.21090, tolerance: 0.02}
  probes.z5000.u: {value: -0.20581, tolerance: 0.02}
  probes.z6172.u: {value: -0.13641, tolerance: 0.02}
  probes.z7344.u: {value: 0.00332, tolerance: 0.02}
  probes.z8516.u: {value: 0.23151, tolerance: 0.02}
  probes.z9531.u: {value: 0.68717, tolerance: 0.02}
  probes.z9609.u: {value: 0.73722, tolerance: 0.02}
  probes.z9688.u: {value: 0.78871, tolerance: 0.02}
  probes.z9766.u: {value: 0.84123, tolerance: 0.02}
  probes.x0625.w: {value: 0.09233, tolerance: 0.02}
  probes.x0703.w: {value: 0.10091, tolerance: 0.02}
  probes.x0781.w: {value: 0.10890, tolerance: 0.02}
  probes.x0938.w: {value: 0.12317, tolerance: 0.02}
  probes.x1563.w: {value: 0.16077, tolerance: 0.02}
  probes.x2266.w: {value: 0.17507, tolerance: 0.02}
  probes.x2344.w: {value: 0.17527, tolerance: 0.02}
  probes.x5000.w: {value: 0.05454, tolerance: 0.02}
  probes.x8047.w: {value: -0.24533, tolerance: 0.02}
  probes.x8594.w: {value: -0.22445, tolerance: 0.02}
  probes.x9063.w: {value: -0.16914, tolerance: 0.02}
  probes.x9453.w: {value: -0.10313, tolerance: 0.02}
  probes.x9531.w: {value: -0.08864, tolerance: 0.02}
  probes.x9609.w: {value: -0.07391, tolerance: 0.02}
  probes.x9688.w: {value: -0.05906, tolerance: 0.02}
