description: "Straka's density current: a cold bubble falls and spreads along the ground (about 25 s)."
kind: flow
equations: {name: navier_stokes, eddy_diffusivity: 75}
domain:
  lower: [0, 0]
  upper: [25.6 km, 6.4 km]
  cells: [64, 16]
  boundaries: {x: slip_wall, z: slip_wall}
background: {type: isentropic, theta: 300}
initial:
  perturbations:
    - {shape: cosine, field: temperature, amplitude: -15, centre: [0, 3 km], radius: [4 km, 2 km]}
scheme: {name: ader_dg, degree: 3, time_order: 3, flux: hllc}
time: {end: 900}
output:
  every: 300
  series:
    front: {max: "where(theta_perturbation < -1, x, 0)"}
expect:
  mass_drift: {max: 1e-12, source: conservation of mass}
  series.front.3: {value: 15537, relative_tolerance: 0.02, source: "Straka et al. 1993, the reference run at 25 m"}
  extrema.theta_perturbation.0: {value: -9.77, tolerance: 0.5, source: the same run}
