description: Faint, rough sound in a light wind, for a million steps at degree 5 with no viscosity. It must not grow.
kind: flow
domain:
  lower: [0, 0]
  upper: [1, 1]
  cells: [4, 4]
  boundaries: {x: periodic, z: periodic}
definitions:
  noise: 1e-6 * sin(97 * x**2 + 61 * z**2 + 43 * x * z)
initial:
  fields: {density: 1 + noise, u: 0.01, w: 0, pressure: 1 / 1.4 + noise}
scheme: {degree: 5}
time: {end: 5400}
output:
  pictures: false
  series_every: 1350
  series:
    energy: {mean: 1e12 * ((pressure - 1 / 1.4)**2 + (u - 0.01)**2 + w**2)}
expect:
  steps: {min: 1000000, source: the length of a bubble at this degree}
  series.energy.0: {value: 0.5, relative_tolerance: 0.1, source: the mean square of a sine}
  series.energy.4: {max: 0.45, source: less than at the start}
