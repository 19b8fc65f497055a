description: The lid-driven cavity at Reynolds number 1000 (about 30 s).
extends: cavity.yaml
equations: {viscosity: 0.001}
domain: {cells: [16, 16]}
time: {end: 40}
expect:  # Ghia, Ghia and Shin 1982, tables I and II
  mass_drift: {max: 1e-12, source: conservation of mass}
  probes.z0547.u: {value: -0.18109, tolerance: 0.02}
  probes.z0625.u: {value: -0.20196, tolerance: 0.02}
  probes.z0703.u: {value: -0.22220, tolerance: 0.02}
  probes.z1016.u: {value: -0.29730, tolerance: 0.02}
  probes.z1719.u: {value: -0.38289, tolerance: 0.02}
  probes.z2813.u: {value: -0.27805, tolerance: 0.02}
  probes.z4531.u: {value: -0.10648, tolerance: 0.02}
  probes.z5000.u: {value: -0.06080, tolerance: 0.02}
  probes.z6172.u: {value: 0.05702, tolerance: 0.02}
  probes.z7344.u: {value: 0.18719, tolerance: 0.02}
  probes.z8516.u: {value: 0.33304, tolerance: 0.02}
  probes.z9531.u: {value: 0.46604, tolerance: 0.02}
  probes.z9609.u: {value: 0.51117, tolerance: 0.02}
  probes.z9688.u: {value: 0.57492, tolerance: 0.02}
  probes.z9766.u: {value: 0.65928, tolerance: 0.02}
  probes.x0625.w: {value: 0.27485, tolerance: 0.02}
  probes.x0703.w: {value: 0.29012, tolerance: 0.02}
  probes.x0781.w: {value: 0.30353, tolerance: 0.02}
  probes.x0938.w: {value: 0.32627, tolerance: 0.02}
  probes.x1563.w: {value: 0.37095, tolerance: 0.02}
  probes.x2266.w: {value: 0.33075, tolerance: 0.02}
  probes.x2344.w: {value: 0.32235, tolerance: 0.02}
  probes.x5000.w: {value: 0.02526, tolerance: 0.02}
  probes.x8047.w: {value: -0.31966, tolerance: 0.02}
  probes.x8594.w: {value: -0.42665, tolerance: 0.02}
  probes.x9063.w: {value: -0.51550, tolerance: 0.02}
  probes.x9453.w: {value: -0.39188, tolerance: 0.02}
  probes.x9531.w: {value: -0.33714, tolerance: 0.02}
  probes.x9609.w: {value: -0.27669, tolerance: 0.02}
  probes.x9688.w: {value: -0.21388, tolerance: 0.02}
