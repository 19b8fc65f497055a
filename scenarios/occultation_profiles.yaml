description: Eight invented occultations, one flagged, retrieved from a standard atmosphere and verified (about 3 s).
kind: occultation
observations: {file: data/occultation_refractivity.csv}  # or a glob of atmPrf or wetPrf files
# Without `background`, every profile starts from the US Standard Atmosphere, so its errors are large.
background_error: {temperature: 10, log_humidity: 0.6, surface_pressure: 1500, model: exponential, length: 2500}
levels: {start: 0, stop: 45 km, step: 500}
gas: non_ideal
verification: {soundings: data/occultation_soundings.csv}
verify: quick
expect:
  profiles.converged: {value: 7, source: one of the eight is flagged}
  verification.matched: {value: 7, source: each profile is 111 km and 70 minutes from a sounding}
  verification.non_ideal.temperature.rms_over_stated: {max: 1.2, source: the posterior covariance}
