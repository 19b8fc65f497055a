description: A cloud in the infrared window, with heating rates, brightness temperatures and Jacobians (a few seconds).
kind: radiation
streams: 16
layers:
  - {optical_depth: 0.2, single_scattering_albedo: 0.01}
  - {optical_depth: 4, single_scattering_albedo: 0.55, phase: {type: henyey_greenstein, g: 0.85}}
  - {optical_depth: 0.8, single_scattering_albedo: 0.1}
pressure: [200 hPa, 500 hPa, 650 hPa, 1000 hPa]
thermal:
  wavenumbers: [800, 900]  # per centimetre
  temperature: [220, 250, 265, 288]
surface: {albedo: 0.05, temperature: 290}
radiance: {mu: [0.5, 1]}
jacobians: {of: [radiance], levels: [0]}
verify: quick
expect:  # the tolerance allows for the older radiation constants in CDISORT
  top.flux_up: {value: 17.32234, relative_tolerance: 1e-4, source: CDISORT 2.1.3 with 16 streams}
  surface.flux_down_diffuse: {value: 26.72453, relative_tolerance: 1e-4, source: CDISORT 2.1.3 with 16 streams}
