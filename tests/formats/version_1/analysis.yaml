kind: analysis
geometry: plane
observations: {file: stations.csv, fields: {temperature: {column: temperature_K}}}
grid: {x: {start: 0, stop: 3000, step: 1000}, y: {start: 0, stop: 2000, step: 1000}}
method: {name: kriging, variogram: {model: exponential, sill: 4, range: 3000}}
