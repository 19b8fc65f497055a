kind: radiation
streams: 4
layers: [{optical_depth: 1, single_scattering_albedo: 0.9, phase: {type: rayleigh}}]
sun: {zenith: 60 deg, flux: 1000}
radiance: {mu: [1], phi: [0]}
