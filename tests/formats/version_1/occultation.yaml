kind: occultation
observations: {file: refractivity.csv}
background_error: {temperature: 10, log_humidity: 0.6, surface_pressure: 1500, model: exponential, length: 2500}
levels: {start: 0, stop: 45 km, step: 1000}
