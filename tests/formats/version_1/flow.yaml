kind: flow
equations: {viscosity: 0.1}
domain: {lower: [0, 0], upper: [3000, 3000], cells: [3, 3], boundaries: {x: slip_wall, z: slip_wall}}
background: {type: isentropic}
initial:
  perturbations: [{shape: cosine, amplitude: 5, centre: [1400, 1200], radius: 900}]
amr: {levels: 1, boxes: [{lower: [1000, 1000], upper: [2000, 2000]}]}
time: {end: 6}
output: {pictures: false, series_every: 2, probes: {middle: [1450, 1300]}}
checkpoint: {every: 6}
assimilation:
  every: 4
  gradual: {over: 4, portions: 4}
  background_error: {theta: {sigma: 1, model: gaussian, length: 500}}
  twin:
    truth:
      initial:
        perturbations: [{shape: cosine, amplitude: 4, centre: [1600, 1200], radius: 900}]
    networks: [{type: stations, errors: {theta: 0.1}, points: [[1200, 1200], [1800, 1200]]}]
