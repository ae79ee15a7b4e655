# M67 as in Albrow & Ulusele (2022). README.md in this folder explains every key.
format: 1

# Settings at the top level apply to every cluster.
models: [A, B, C, D]
samplers: [dynesty, emcee]
backend: auto
seed: 1

clusters:
  m67:
    catalogue:
      file: m67_gaia_edr3.csv  # taken from data_dir if it is there; otherwise the query runs
      release: EDR3
      query: {ra: 132.8458, dec: 11.8172, radius: 1.0}

    membership:
      pm_centre: [-11.0, -3.0]
      pm_radius: 2.0
      max_parallax_error: 0.2
      bounds:  # the paper's Table 1; remove it to fit the 5-D Gaussian instead
        l: [215.18, 216.20]
        b: [31.48, 32.37]
        parallax: [1.006, 1.314]
        pmra: [-11.77, -10.06]
        pmdec: [-3.98, -2.04]

    isochrone:
      file: MIST_iso_5GYr_06Fe.txt
      url: https://raw.githubusercontent.com/MichaelDAlbrow/CMDFitter/96a97be9c7d8a457c9bb73a36952b14064beae0a/Data/M67/MIST_iso_5GYr_06Fe.txt
      sha256: 9d3c42f6a91dd8d660bab0cba152de1e9b60c9cfeb78d020467e4ace6cecc0ba

    cmd:
      distance_modulus: 9.55  # the authors' two offsets, which stand in for extinction too
      colour_offset: 0.012
      extinction: 0.0
      g_range: [13.5, 18.0]

    correction:
      fainter_than: 16.5

    window:
      method: paper

    basis: {mass: 50, q: 50}

    priors:
      log10_k: [2.0, 0.3]
      gamma: [0.0, 1.0]
      a_sigma: 2.0
      a_dot_sigma: 0.1
      f_B: [0.02, 0.95]
      f_O: [0.0, 0.05]
      log10_h0: [0.1, 0.3]
      h1_sigma: 0.4
      h1_range: [0.0, 2.0]
      G0: 16.0
      outlier_centre: [0.75, 16.0]
      outlier_sigma: [0.75, 4.0]

    comparison_log_ages: [9.6, 9.84]
    published: config/published/albrow_ulusele_2022.yaml

    subsamples:  # split at the core radius
      inner: {radius: [0, 8.24]}
      outer: {radius: [8.24, 60]}
