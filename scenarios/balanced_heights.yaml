description: Made-up 500 hPa heights and winds correct a forecast together, by optimum interpolation (about 5 s).
kind: analysis
geometry: sphere
observations:
  file: data/upper_air_reports.csv
  fields:
    height: {column: height_m, error: 8}
    u: {column: u_ms, error: 2}
    v: {column: v_ms, error: 2}
first_guess: {file: data/upper_air_forecast.nc}
method:
  name: optimal_interpolation
  background_error:
    height: {sigma: 20, model: gaussian, length: 500 km}
  balance: geostrophic
cross_validation: leave_one_out
compare_with: {file: data/upper_air_truth.nc}
verify: quick
expect:
  fields.height.chi_square: {value: 1, tolerance: 0.2, source: "the errors are those that the data were made with"}
  comparison.height.rmse: {max: 10, source: half of the forecast's error}
  comparison.height.within_one_sigma: {value: 0.68, tolerance: 0.15, source: the normal distribution}
