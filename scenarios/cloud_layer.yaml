description: Sunlight on a thick water cloud, between clear air and haze (a few seconds).
kind: radiation
streams: 16
layers:  # from the top down
  - {optical_depth: 0.1, single_scattering_albedo: 1, phase: {type: rayleigh}}
  - {optical_depth: 16, single_scattering_albedo: 0.9995, phase: {type: henyey_greenstein, g: 0.85}}
  - {optical_depth: 0.3, single_scattering_albedo: 0.9, phase: {type: legendre, coefficients: [1, 1.2, 0.8, 0.3]}}
sun: {zenith: 60 deg, flux: 1361}
surface: {albedo: 0.1}
radiance: {mu: [0.5, 1], phi: [0, 90, 180]}
verify: quick
expect:
  top.flux_up: {value: 487.30283, relative_tolerance: 1e-6, source: PythonicDISORT 1.8 with 16 streams}
  surface.flux_down_diffuse: {value: 188.53005, relative_tolerance: 1e-6, source: PythonicDISORT 1.8 with 16 streams}
