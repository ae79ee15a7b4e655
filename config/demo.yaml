# The `demo` target: a SIMULATED cone with an M67-like cluster, fitted with the defaults.
format: 1
clusters:
  demo:
    catalogue:
      simulation:
        systems: 1500
        field_stars: 4000
        binary_fraction: 0.45
        q_index: 0.3
        log_age: 9.6
        parsecs: 850
        extinction: 0.1
        colour_offset: 0.04
    isochrone:
      log_age: 9.6
    cmd:
      extinction: 0.1
    comparison_log_ages: [9.48, 9.72]
