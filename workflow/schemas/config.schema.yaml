$schema: https://json-schema.org/draft/2020-12/schema
$defs:
  Archive:
    additionalProperties: false
    properties:
      url:
        default: https://gea.esac.esa.int/tap-server/tap
        description: 'The TAP service. An account there is not a setting: see docs/inputs.md.'
        pattern: ^https?://[^\s/]+\S*$
        title: Url
        type: string
      mirrors:
        anyOf:
        - items:
            pattern: ^https?://[^\s/]+\S*$
            type: string
          type: array
        - type: 'null'
        default: null
        description: 'Tried after it. Default: ARI Heidelberg for the default `url`, and none for any
          other.'
        title: Mirrors
      resolver:
        anyOf:
        - pattern: ^https?://[^\s/]+\S*$
          type: string
        - type: 'null'
        default: null
        description: 'Sesame, for names that are not known offline. Default: the CDS''s for the default
          `url`,

          and none for any other.'
        title: Resolver
      timeout:
        default: 60.0
        description: Seconds of silence after which a request is given up.
        exclusiveMinimum: 0
        title: Timeout
        type: number
      job_timeout:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: 'Seconds that a query may run, once it has left the queue, before it is split into
          smaller

          ones. Default: as long as the service allows.'
        title: Job Timeout
      attempts:
        default: 3
        description: Tries of each service.
        minimum: 1
        title: Attempts
        type: integer
      backoff:
        default: 2.0
        description: Seconds before the second try; each later wait doubles.
        minimum: 0
        title: Backoff
        type: number
      max_rows:
        default: 3000000
        description: A cone with this many rows is refused.
        minimum: 1
        title: Max Rows
        type: integer
    title: Archive
    type: object
  BasisChoice:
    additionalProperties: false
    properties:
      mass:
        anyOf:
        - maximum: 1000
          minimum: 6
          type: integer
        - type: 'null'
        default: null
        description: 'Gaussians in primary mass or, where the ridge is sampled, levels of G. Default:
          fine enough

          not to move the result.'
        title: Mass
      q:
        anyOf:
        - maximum: 400
          minimum: 6
          type: integer
        - type: 'null'
        default: null
        description: 'Gaussians or cells in mass ratio. Default: likewise.'
        title: Q
    title: BasisChoice
    type: object
  Bounds:
    additionalProperties: false
    properties:
      l:
        anyOf:
        - maxItems: 2
          minItems: 2
          prefixItems:
          - type: number
          - type: number
          type: array
        - type: 'null'
        default: null
        description: Galactic longitude, degrees. `[359, 1]` runs across zero.
        title: L
      b:
        anyOf:
        - maxItems: 2
          minItems: 2
          prefixItems:
          - type: number
          - type: number
          type: array
        - type: 'null'
        default: null
        description: Galactic latitude, degrees.
        title: B
      parallax:
        anyOf:
        - maxItems: 2
          minItems: 2
          prefixItems:
          - type: number
          - type: number
          type: array
        - type: 'null'
        default: null
        description: mas.
        title: Parallax
      pmra:
        anyOf:
        - maxItems: 2
          minItems: 2
          prefixItems:
          - type: number
          - type: number
          type: array
        - type: 'null'
        default: null
        description: mas/yr.
        title: Pmra
      pmdec:
        anyOf:
        - maxItems: 2
          minItems: 2
          prefixItems:
          - type: number
          - type: number
          type: array
        - type: 'null'
        default: null
        description: mas/yr.
        title: Pmdec
    title: Bounds
    type: object
  Calibration:
    additionalProperties: false
    properties:
      clusters:
        default: 200
        description: Simulated clusters in all.
        minimum: 2
        title: Clusters
        type: integer
      batch:
        default: 20
        description: Simulated clusters in each job.
        minimum: 1
        title: Batch
        type: integer
      binary_fraction:
        default:
        - 0.1
        - 0.7
        description: Range of their true f_B.
        maxItems: 2
        minItems: 2
        prefixItems:
        - maximum: 1
          minimum: 0
          type: number
        - maximum: 1
          minimum: 0
          type: number
        title: Binary Fraction
        type: array
      triple_share:
        default:
        - 0.1
        - 0.4
        description: Range of their true f_T / f_B.
        maxItems: 2
        minItems: 2
        prefixItems:
        - maximum: 1
          minimum: 0
          type: number
        - maximum: 1
          minimum: 0
          type: number
        title: Triple Share
        type: array
      blended:
        default:
        - 0.02
        - 0.3
        description: Range of the share of their stars that have a neighbour's light.
        maxItems: 2
        minItems: 2
        prefixItems:
        - maximum: 1
          minimum: 0
          type: number
        - maximum: 1
          minimum: 0
          type: number
        title: Blended
        type: array
      field_share:
        default:
        - 0.0
        - 0.06
        description: Range of their share of field stars, unless the real cluster's fit has more.
        maxItems: 2
        minItems: 2
        prefixItems:
        - maximum: 1
          minimum: 0
          type: number
        - maximum: 1
          minimum: 0
          type: number
        title: Field Share
        type: array
      field:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'A Gaia cone with little dust, from which to take the field stars. Default: the stars
          that the

          cluster''s own catalogue has beside its members, or else simulated ones.'
        title: Field
    title: Calibration
    type: object
  Catalogue:
    additionalProperties: false
    properties:
      file:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: A table of stars. Where it exists, it takes the place of the query.
        title: File
      target:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: A cluster's name, to resolve and to query the archive for.
        title: Target
      cross_match:
        default: true
        description: Whether the download of a `target` brings 2MASS too, from the archive's cross-match.
        title: Cross Match
        type: boolean
      photometry:
        anyOf:
        - type: string
        - items:
            type: string
          type: array
        - type: 'null'
        default: null
        description: A second table with more bands, or a list of them, to join by Gaia id or else by
          position.
        title: Photometry
      cluster:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: The cluster to take from a file that names several.
        title: Cluster
      min_probability:
        anyOf:
        - maximum: 1
          minimum: 0
          type: number
        - type: 'null'
        default: null
        description: 'Least membership probability, if the file has one. Default: 0.5, unless hardly any
          star

          reaches it. 0 keeps every row.'
        title: Min Probability
      release:
        anyOf:
        - enum:
          - DR2
          - EDR3
          - DR3
          - DR4
          type: string
        - type: 'null'
        default: null
        description: 'Gaia''s: `DR2`, `EDR3`, `DR3` or `DR4`. Default: what the file shows, or else DR3.'
        title: Release
      columns:
        additionalProperties:
          type: string
        default: {}
        description: 'Columns with other names, as `key: name in the file`; docs/inputs.md lists the keys.'
        title: Columns
        type: object
      magnitudes:
        anyOf:
        - enum:
          - vega
          - ab
          type: string
        - type: 'null'
        default: null
        description: '`vega` or `ab`: the system of the catalogue''s bands other than Gaia''s. Default:
          what a

          column''s name says, and else the isochrone''s.'
        title: Magnitudes
      pixel_arcsec:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: 'The size of a pixel, where the only positions are x and y. Default: 0.05 for a space

          telescope, and else 0.5.'
        title: Pixel Arcsec
      g_correction:
        default: true
        description: Set to false for an EDR3 file whose G and G flux you have already corrected.
        title: G Correction
        type: boolean
      query:
        anyOf:
        - $ref: '#/$defs/Query'
        - type: 'null'
        default: null
        description: A cone search of the archive.
      simulation:
        anyOf:
        - $ref: '#/$defs/Simulation'
        - type: 'null'
        default: null
        description: A simulated cone, in place of a file or a query.
    title: Catalogue
    type: object
  Correction:
    additionalProperties: false
    properties:
      sampled:
        anyOf:
        - type: boolean
        - type: 'null'
        default: null
        description: 'Sample the ridge, the scatter and the field stars together with the binaries. If
          false, the

          ridge is fixed. Default: yes, except in the `paper` window or with `fainter_than`.'
        title: Sampled
      fainter_than:
        anyOf:
        - type: number
        - type: 'null'
        default: null
        description: 'Correct the colour only past this magnitude. Default: over the whole range.'
        title: Fainter Than
      knot_spacing:
        default: 0.5
        description: Magnitudes between the knots of the correction.
        minimum: 0.1
        title: Knot Spacing
        type: number
    title: Correction
    type: object
  Dynesty:
    additionalProperties: false
    properties:
      live_points:
        default: 500
        description: The error of ln Z falls as the square root of this.
        minimum: 30
        title: Live Points
        type: integer
      walks:
        default: 100
        description: The most steps for each new point. Fewer are taken once a walk forgets its start.
        minimum: 2
        title: Walks
        type: integer
      dlogz:
        default: 0.1
        description: Stop when the live points could add no more than this to ln Z.
        exclusiveMinimum: 0
        title: Dlogz
        type: number
      max_calls:
        default: 20000000
        description: Give up, with a warning, after this many likelihood calls.
        minimum: 1
        title: Max Calls
        type: integer
    title: Dynesty
    type: object
  Emcee:
    additionalProperties: false
    properties:
      walkers:
        default: 64
        description: Raised to twice the number of parameters if it is fewer.
        minimum: 8
        title: Walkers
        type: integer
      autocorrelation_times:
        default: 50.0
        description: Run until the chain is this many autocorrelation times long.
        exclusiveMinimum: 0
        title: Autocorrelation Times
        type: number
      max_steps:
        default: 30000
        description: Give up, with a warning, after this many steps.
        minimum: 2
        title: Max Steps
        type: integer
      importance_sampling:
        anyOf:
        - type: boolean
        - type: 'null'
        default: null
        description: 'Try importance sampling first, and run emcee only if its weights fail their check.

          Default: in a quick fit or a survey, unless another of these keys is changed.'
        title: Importance Sampling
    title: Emcee
    type: object
  IsochroneChoice:
    additionalProperties: false
    properties:
      file:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'A MIST, PARSEC, BaSTI, Dartmouth or Padova file. Default: the offline PARSEC grid.'
        title: File
      url:
        anyOf:
        - pattern: ^https?://[^\s/]+\S*$
          type: string
        - type: 'null'
        default: null
        description: Where to download the file if it is absent.
        title: Url
      sha256:
        anyOf:
        - pattern: ^[0-9a-f]{64}$
          type: string
        - type: 'null'
        default: null
        description: Checksum of that download.
        title: Sha256
      log_age:
        anyOf:
        - maximum: 10.3
          minimum: 6
          type: number
        - type: 'null'
        default: null
        description: 'log10 of the age in years. Default: fitted.'
        title: Log Age
      metallicity:
        anyOf:
        - maximum: 1
          minimum: -4
          type: number
        - type: 'null'
        default: null
        description: '[M/H]. Default: fitted; in the `paper` window, solar.'
        title: Metallicity
    title: IsochroneChoice
    type: object
  Membership:
    additionalProperties: false
    properties:
      members_only:
        anyOf:
        - type: boolean
        - type: 'null'
        default: null
        description: 'The file holds members only, so no astrometric cut is made but `max_parallax_error`
          and

          `bounds`, if they are set. Default: yes for a file with no field, or with names or

          probabilities of members, unless a cut below is set. If false, only a file with no field is

          spared the cuts.'
        title: Members Only
      allow_several:
        default: false
        description: Fit a list of members as one cluster even if its astrometry shows several.
        title: Allow Several
        type: boolean
      pm_centre:
        anyOf:
        - maxItems: 2
          minItems: 2
          prefixItems:
          - type: number
          - type: number
          type: array
        - type: 'null'
        default: null
        description: 'Centre of the proper-motion circle, mas/yr. Default: the strongest clump.'
        title: Pm Centre
      pm_radius:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: 'Radius of that circle, mas/yr. Default: 6 km/s, and at least 2 mas/yr.'
        title: Pm Radius
      max_parallax_error:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: 'Largest parallax error, as a fraction of the parallax. Default: 0.2, or the next
          key where

          that is more, so that a distant cluster keeps its faint members.'
        title: Max Parallax Error
      max_parallax_error_mas:
        default: 0.2
        description: That default's limit in mas. Raise it to reach the dwarfs of a very distant cluster.
        exclusiveMinimum: 0
        title: Max Parallax Error Mas
        type: number
      level:
        default: 0.997
        description: Share of the 5-D Gaussian that the cut keeps. Below 0.99 no halo is sought beyond
          it.
        exclusiveMaximum: 1
        exclusiveMinimum: 0
        title: Level
        type: number
      bounds:
        anyOf:
        - $ref: '#/$defs/Bounds'
        - type: 'null'
        default: null
        description: A box, in place of the 5-D Gaussian.
      max_ruwe:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: Cut on RUWE. It removes binaries more often than single stars.
        title: Max Ruwe
      max_excess_sigma:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: Cut on the corrected flux excess. It too removes binaries more often.
        title: Max Excess Sigma
      use_flags:
        default: true
        description: Leave out the astrometry and the G magnitudes that Gaia DR4 flags as unreliable.
        title: Use Flags
        type: boolean
    title: Membership
    type: object
  ModelChoice:
    additionalProperties: false
    properties:
      q_form:
        default: legendre
        description: '`legendre`, `histogram` or `power_law`.'
        enum:
        - legendre
        - histogram
        - power_law
        title: Q Form
        type: string
      order:
        default: 3
        description: Highest Legendre polynomial.
        maximum: 20
        minimum: 0
        title: Order
        type: integer
      steps:
        default: []
        description: 'Mass ratios at which a Legendre P(q) may also jump. Where the ridge is sampled,
          the built-in

          models have `[0.6, 0.7, 0.8, 0.9]`, and the last allows an excess of twins.'
        items:
          exclusiveMaximum: 1
          exclusiveMinimum: 0
          type: number
        title: Steps
        type: array
      bins:
        default: 8
        description: Equal bins of the histogram.
        maximum: 25
        minimum: 2
        title: Bins
        type: integer
      mass_dependent:
        default: false
        description: Let the Legendre coefficients vary with primary mass.
        title: Mass Dependent
        type: boolean
      error_slope:
        default: true
        description: Fit h1, the change of the error scale with magnitude.
        title: Error Slope
        type: boolean
      triples:
        anyOf:
        - type: boolean
        - type: 'null'
        default: null
        description: 'Add unresolved triples, a share f_T of all systems. Every model''s window then reaches

          1.35 mag above the ridge. Default: yes, wherever the ridge is sampled.'
        title: Triples
    title: ModelChoice
    type: object
  Multiplicity:
    additionalProperties: false
    properties:
      max_parsecs:
        default: 1200.0
        description: The fit is left out for a farther cluster, unless there are `known_binaries`.
        minimum: 0
        title: Max Parsecs
        type: number
      ruwe_response:
        default: 1.0
        description: A factor on the excess of RUWE that an orbit or a close neighbour is expected to
          give.
        exclusiveMinimum: 0
        title: Ruwe Response
        type: number
      spurious_ruwe:
        default: 0.01
        description: The share of stars whose RUWE is raised by something other than a neighbour.
        maximum: 0.3
        minimum: 0
        title: Spurious Ruwe
        type: number
      spurious_velocities:
        default: 0.08
        description: The share whose velocities scatter for another reason than an orbit, such as rotation.
        maximum: 0.3
        minimum: 0
        title: Spurious Velocities
        type: number
      field_density:
        default: 1.0
        description: A factor on the estimated density of unrelated stars, which blend by chance.
        exclusiveMinimum: 0
        title: Field Density
        type: number
      listed_companions:
        default: 0.85
        description: The share of resolved companions above the list's limit that are among its members.
        maximum: 1
        minimum: 0
        title: Listed Companions
        type: number
    title: Multiplicity
    type: object
  Placement:
    additionalProperties: false
    properties:
      colour:
        anyOf:
        - pattern: ^\S.*-.*\S$
          type: string
        - type: 'null'
        default: null
        description: '`G-RP`, `BP-RP`, `V-I` or the like, to fit that one colour alone. Default: every
          band. A

          fixed ridge takes one colour: with Gaia, G-RP unless crowding spoils it.'
        title: Colour
      bands:
        anyOf:
        - items:
            type: string
          type: array
        - type: 'null'
        default: null
        description: 'Two or more bands to fit together, the diagram''s magnitude first. Default: Gaia''s
          three, or

          else the table''s one system, and those of 2MASS and WISE that it has.'
        title: Bands
      extinction_coefficients:
        additionalProperties:
          maximum: 5
          minimum: 0
          type: number
        default: {}
        description: A / A0 by band, for a band of your isochrone that is not known, or to overrule one.
        title: Extinction Coefficients
        type: object
      distance_modulus:
        anyOf:
        - maximum: 25
          minimum: 0
          type: number
        - type: 'null'
        default: null
        description: 'Default: from the members'' parallaxes, or else fitted.'
        title: Distance Modulus
      extinction:
        anyOf:
        - maximum: 20
          minimum: 0
          type: number
        - type: 'null'
        default: null
        description: 'A0, magnitudes. Default: what the isochrone file already includes, or else fitted;
          in the

          `paper` window, none.'
        title: Extinction
      colour_offset:
        default: 0.0
        description: Added to the isochrone's colour before the correction.
        title: Colour Offset
        type: number
      own_distances:
        anyOf:
        - type: boolean
        - type: 'null'
        default: null
        description: 'Use each star''s parallax, shrunk toward the cluster''s. Default: wherever the cluster''s
          depth

          matters; in the `paper` window, within 500 pc.'
        title: Own Distances
      parallax_zero_point:
        anyOf:
        - type: number
        - type: 'null'
        default: null
        description: 'Subtracted from the parallaxes, mas. Default: each star''s own where the columns
          allow, and

          else -0.017.'
        title: Parallax Zero Point
      g_range:
        anyOf:
        - maxItems: 2
          minItems: 2
          prefixItems:
          - type: number
          - type: number
          type: array
        - type: 'null'
        default: null
        description: 'The brightest and faintest primary of the headline, in the first band. Default:
          from the

          isochrone and the data.'
        title: G Range
      mass_range:
        anyOf:
        - maxItems: 2
          minItems: 2
          prefixItems:
          - exclusiveMinimum: 0
            type: number
          - exclusiveMinimum: 0
            type: number
          type: array
        - type: 'null'
        default: null
        description: 'The lightest and heaviest primary of the headline, in solar masses, in place of
          `g_range`.

          It is cut to the masses at which the list can show a companion, with a warning.'
        title: Mass Range
      profile_range:
        anyOf:
        - maxItems: 2
          minItems: 2
          prefixItems:
          - type: number
          - type: number
          type: array
        - type: 'null'
        default: null
        description: 'The same for `by_mass` and `by_radius`, which always include the headline''s stars.

          Default: `g_range` if that is given, and else as much of the sequence as the data allow.'
        title: Profile Range
    title: Placement
    type: object
  Priors:
    additionalProperties: false
    properties:
      log10_k:
        default:
        - 2.0
        - 0.3
        description: Mean and sigma of the logistic's steepness, for the `paper` window.
        maxItems: 2
        minItems: 2
        prefixItems:
        - type: number
        - exclusiveMinimum: 0
          type: number
        title: Log10 K
        type: array
      M0:
        anyOf:
        - maxItems: 2
          minItems: 2
          prefixItems:
          - type: number
          - exclusiveMinimum: 0
            type: number
          type: array
        - type: 'null'
        default: null
        description: 'Mean and sigma of its centre. Default: a quarter of the way up the mass range, give
          or

          take as much.'
        title: M0
      gamma:
        anyOf:
        - maxItems: 2
          minItems: 2
          prefixItems:
          - type: number
          - exclusiveMinimum: 0
            type: number
          type: array
        - type: 'null'
        default: null
        description: 'Mean and sigma of the mass function''s slope. Default: `[1.5, 1.5]`, or `[0, 1]`
          where the

          ridge is fixed.'
        title: Gamma
      curvature:
        anyOf:
        - maxItems: 2
          minItems: 2
          prefixItems:
          - type: number
          - exclusiveMinimum: 0
            type: number
          type: array
        - type: 'null'
        default: null
        description: 'Mean and sigma of its curvature in ln M, for the `modelled` window. Default: `[0.5,
          1.5]`,

          or `[0, 1]` where the ridge is fixed.'
        title: Curvature
      a_sigma:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: 'Sigma of a normal prior on each coefficient of a Legendre P(q). Default: a prior
          that is

          narrow about a flat P(q) and has long tails, or 2 where the ridge is fixed. If it is set, the

          built-in models have no `steps`.'
        title: A Sigma
      a_dot_sigma:
        default: 0.1
        description: Sigma of its change over half of the mass range.
        exclusiveMinimum: 0
        title: A Dot Sigma
        type: number
      f_B:
        default:
        - 0.0
        - 0.95
        description: 'Range of the binary fraction. The prior is Jeffreys''s, or uniform where the ridge
          is

          fixed.'
        maxItems: 2
        minItems: 2
        prefixItems:
        - maximum: 1
          minimum: 0
          type: number
        - maximum: 1
          minimum: 0
          type: number
        title: F B
        type: array
      chance_blends:
        anyOf:
        - maxItems: 2
          minItems: 2
          prefixItems:
          - maximum: 5
            minimum: 0
            type: number
          - maximum: 5
            minimum: 0
            type: number
          type: array
        - type: 'null'
        default: null
        description: 'Uniform range of the share of the list''s missing close pairs that were measured
          as one star.

          Default: 0 to 1.25. With `artificial_stars` it is a factor on their rate of blends, by default

          1 within its error. `[0, 0]` leaves them out. A fit of Gaia''s bands has none.'
        title: Chance Blends
      binary_gradient:
        default:
        - -0.2
        - 1.0
        description: 'Uniform range of how fast the binary fraction rises with the list''s density, where
          chance

          blends are fitted. At 1 it is nil at the edge, and five times its mean at the centre.'
        maxItems: 2
        minItems: 2
        prefixItems:
        - type: number
        - type: number
        title: Binary Gradient
        type: array
      f_O:
        anyOf:
        - maxItems: 2
          minItems: 2
          prefixItems:
          - maximum: 1
            minimum: 0
            type: number
          - maximum: 1
            minimum: 0
            type: number
          type: array
        - type: 'null'
        default: null
        description: 'Range of the share of field stars and outliers. Default: `[0, 0.6]`, weighted toward
          0, or

          a uniform `[0, 0.2]` where the ridge is fixed.'
        title: F O
      triple_share:
        default:
        - 0.0
        - 0.6
        description: Uniform range of f_T / f_B, the share of triples among systems of more than one star.
        maxItems: 2
        minItems: 2
        prefixItems:
        - maximum: 1
          minimum: 0
          type: number
        - maximum: 1
          minimum: 0
          type: number
        title: Triple Share
        type: array
      log10_h0:
        default:
        - 0.1
        - 0.3
        description: Mean and sigma of log10 h0, the factor on the photometric errors at the magnitude
          G0.
        maxItems: 2
        minItems: 2
        prefixItems:
        - type: number
        - exclusiveMinimum: 0
          type: number
        title: Log10 H0
        type: array
      h1_sigma:
        default: 0.4
        description: Sigma of the error scale's slope, in units of h0 per magnitude.
        exclusiveMinimum: 0
        title: H1 Sigma
        type: number
      h1_range:
        default:
        - -2.0
        - 2.0
        description: Limits of that slope.
        maxItems: 2
        minItems: 2
        prefixItems:
        - type: number
        - type: number
        title: H1 Range
        type: array
      ridge_sigma:
        default: 1.0
        description: Sigma of the sampled ridge's shift, in units of its width. Its tilt gets half of
          that.
        exclusiveMinimum: 0
        title: Ridge Sigma
        type: number
      log10_scatter_sigma:
        default: 0.2
        description: Sigma of log10 `scatter`, which scales the scatter due to dust, depth and the ridge.
        exclusiveMinimum: 0
        title: Log10 Scatter Sigma
        type: number
      skew_sigma:
        default: 0.4
        description: Sigma of that scatter's skewness, about what log-normal dust would give.
        exclusiveMinimum: 0
        title: Skew Sigma
        type: number
      tails:
        default:
        - 0.0
        - 1.0
        description: Uniform range of its excess kurtosis, which allows for uneven errors in the dust
          map.
        maxItems: 2
        minItems: 2
        prefixItems:
        - maximum: 1
          minimum: 0
          type: number
        - maximum: 1
          minimum: 0
          type: number
        title: Tails
        type: array
      field_centre:
        default:
        - -0.5
        - 1.0
        description: Uniform range of how far red of the ridge the field stars lie, in units of their
          width.
        maxItems: 2
        minItems: 2
        prefixItems:
        - type: number
        - type: number
        title: Field Centre
        type: array
      field_width:
        default:
        - 0.2
        - 1.2
        description: Uniform range of that width, as a share of the window's half-width.
        maxItems: 2
        minItems: 2
        prefixItems:
        - exclusiveMinimum: 0
          type: number
        - exclusiveMinimum: 0
          type: number
        title: Field Width
        type: array
      field_doubt:
        default:
        - 0.0
        - 2.0
        description: Uniform range of the radial gradient of field contamination, in ln odds.
        maxItems: 2
        minItems: 2
        prefixItems:
        - type: number
        - type: number
        title: Field Doubt
        type: array
      G0:
        anyOf:
        - type: number
        - type: 'null'
        default: null
        description: 'The magnitude at which h = h0. Default: the middle of the range.'
        title: G0
      outlier_centre:
        anyOf:
        - maxItems: 2
          minItems: 2
          prefixItems:
          - type: number
          - type: number
          type: array
        - type: 'null'
        default: null
        description: 'Colour and G of the outlier Gaussian, where the ridge is fixed. Default: the middle

          of the window.'
        title: Outlier Centre
      outlier_sigma:
        anyOf:
        - maxItems: 2
          minItems: 2
          prefixItems:
          - exclusiveMinimum: 0
            type: number
          - exclusiveMinimum: 0
            type: number
          type: array
        - type: 'null'
        default: null
        description: 'Its widths. Default: scaled to the window.'
        title: Outlier Sigma
    title: Priors
    type: object
  Query:
    additionalProperties: false
    properties:
      ra:
        description: Centre of the cone, ICRS degrees.
        maximum: 360
        minimum: 0
        title: Ra
        type: number
      dec:
        description: Centre of the cone, ICRS degrees.
        maximum: 90
        minimum: -90
        title: Dec
        type: number
      radius:
        default: 1.0
        description: Radius of the cone, degrees.
        exclusiveMinimum: 0
        maximum: 30
        title: Radius
        type: number
      faintest_g:
        anyOf:
        - type: number
        - type: 'null'
        default: null
        description: Leave out fainter stars, to shrink the download.
        title: Faintest G
      table:
        anyOf:
        - pattern: ^[A-Za-z]\w*(\.[A-Za-z]\w*)?$
          type: string
        - type: 'null'
        default: null
        description: 'The TAP table. Default: `gaia_source` of `catalogue.release`.'
        title: Table
    required:
    - ra
    - dec
    title: Query
    type: object
  Recovery:
    additionalProperties: false
    properties:
      plantings:
        default: 20
        description: 'Times that companions are planted and the stars fitted again. The error of the recovery
          falls

          as the square root of this.'
        minimum: 4
        title: Plantings
        type: integer
    title: Recovery
    type: object
  ReddeningChoice:
    additionalProperties: false
    properties:
      method:
        default: auto
        description: '`map` infers each star''s extinction from its neighbours, `spread` only widens its
          errors, and

          `off` does neither. `auto` is `map`, but `off` in the `paper` window. A column named under

          `catalogue.columns` as `extinction` takes the place of the map.'
        enum:
        - auto
        - map
        - spread
        - 'off'
        title: Method
        type: string
    title: ReddeningChoice
    type: object
  ResolvedPairs:
    additionalProperties: false
    properties:
      log10_period:
        default:
        - 5.03
        - 0.5
        description: The peak of the log-normal distribution of periods in days, and its error.
        maxItems: 2
        minItems: 2
        prefixItems:
        - maximum: 8
          minimum: 0
          type: number
        - maximum: 3
          minimum: 0
          type: number
        title: Log10 Period
        type: array
      period_width:
        default:
        - 2.28
        - 0.25
        description: That distribution's width in dex, and its error.
        maxItems: 2
        minItems: 2
        prefixItems:
        - exclusiveMinimum: 0
          maximum: 10
          type: number
        - maximum: 3
          minimum: 0
          type: number
        title: Period Width
        type: array
      log10_widest_au:
        default:
        - 4.0
        - 0.6
        description: The projected separation at which the cluster cuts it off, and its error.
        maxItems: 2
        minItems: 2
        prefixItems:
        - maximum: 7
          minimum: 1
          type: number
        - maximum: 3
          minimum: 0
          type: number
        title: Log10 Widest Au
        type: array
      contrast:
        anyOf:
        - items:
            maxItems: 2
            minItems: 2
            prefixItems:
            - type: number
            - exclusiveMinimum: 0
              type: number
            type: array
          minItems: 1
          type: array
        - type: 'null'
        default: null
        description: 'Differences in magnitude, each with the separation in arcseconds past which a pair
          is

          resolved. Default: the space telescope''s, as Gaia''s `[[0, 0.7], [3, 1], [6, 2], [14, 12]]`.'
        title: Contrast
      contrast_error:
        default: 0.1
        description: The error of those separations, in dex.
        maximum: 3
        minimum: 0
        title: Contrast Error
        type: number
    title: ResolvedPairs
    type: object
  Simulation:
    additionalProperties: false
    properties:
      systems:
        default: 1500
        description: Cluster systems with a primary above 0.3 solar masses.
        minimum: 0
        title: Systems
        type: integer
      stars:
        anyOf:
        - maximum: 200000
          minimum: 1
          type: integer
        - type: 'null'
        default: null
        description: Members that are listed, of any mass, in place of `systems`.
        title: Stars
      field_stars:
        default: 4000
        description: Unrelated stars in the cone; with `stars`, those that are listed.
        minimum: 0
        title: Field Stars
        type: integer
      binary_fraction:
        default: 0.45
        description: True f_B.
        maximum: 1
        minimum: 0
        title: Binary Fraction
        type: number
      q_index:
        default: 0.3
        description: True P(q) is proportional to q to this power.
        exclusiveMinimum: -1
        title: Q Index
        type: number
      q_histogram:
        anyOf:
        - items:
            minimum: 0
            type: number
          type: array
        - type: 'null'
        default: null
        description: True P(q) as the weights of equal bins from 0 to 1, in place of `q_index`.
        title: Q Histogram
      twins:
        default: 0.0
        description: The share of the binaries that are twins, with q over 0.95, on top of that P(q).
        maximum: 1
        minimum: 0
        title: Twins
        type: number
      triples:
        default: 0.0
        description: The share of the binaries that have a third star, lighter than the second.
        maximum: 1
        minimum: 0
        title: Triples
        type: number
      log_age:
        anyOf:
        - type: number
        - type: 'null'
        default: 9.6
        description: True log10 of the age in years. It may be null if `isochrone` has one age.
        title: Log Age
      metallicity:
        anyOf:
        - type: number
        - type: 'null'
        default: null
        description: 'True [M/H]. Default: the nearest to solar.'
        title: Metallicity
      isochrone:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'The path of a file of isochrones. Default: the offline PARSEC grid.'
        title: Isochrone
      interpolate:
        default: false
        description: Interpolate to the age and the metallicity. If false, the nearest isochrone is taken.
        title: Interpolate
        type: boolean
      bands:
        anyOf:
        - items:
            type: string
          type: array
        - type: 'null'
        default: null
        description: 'Two or more bands, the first for `faintest`. Default: Gaia''s, which bring astrometry.'
        title: Bands
      coefficients:
        additionalProperties:
          maximum: 5
          minimum: 0
          type: number
        default: {}
        description: A / A0 by band, for a band of `isochrone` that is not known.
        title: Coefficients
        type: object
      faintest:
        anyOf:
        - type: number
        - type: 'null'
        default: null
        description: 'The list''s limit in the first band. Default: 20 for Gaia, and else at 0.4 solar
          masses.'
        title: Faintest
      precision:
        anyOf:
        - exclusiveMinimum: 0
          maximum: 0.3
          type: number
        - type: 'null'
        default: null
        description: 'Each band''s error at `faintest`, magnitudes. Default: Gaia''s own, and else 0.03.'
        title: Precision
      parsecs:
        default: 850.0
        description: True distance.
        exclusiveMinimum: 0
        title: Parsecs
        type: number
      extinction:
        default: 0.1
        description: True mean A0.
        maximum: 20.0
        minimum: 0
        title: Extinction
        type: number
      extinction_spread:
        default: 0.0
        description: The rms of the members' A0, in patches of about 2 pc.
        minimum: 0
        title: Extinction Spread
        type: number
      colour_offset:
        default: 0.04
        description: How much redder than the isochrone the M dwarfs are; Sun-like stars get a fifth of
          it.
        title: Colour Offset
        type: number
      position:
        default:
        - 132.85
        - 11.81
        description: RA and Dec, degrees.
        maxItems: 2
        minItems: 2
        prefixItems:
        - type: number
        - type: number
        title: Position
        type: array
      proper_motion:
        default:
        - -11.0
        - -2.9
        description: mas/yr.
        maxItems: 2
        minItems: 2
        prefixItems:
        - type: number
        - type: number
        title: Proper Motion
        type: array
      seed:
        default: 1
        description: Seed of the simulation.
        minimum: 0
        title: Seed
        type: integer
    title: Simulation
    type: object
  Subsample:
    additionalProperties: false
    properties:
      radius:
        anyOf:
        - maxItems: 2
          minItems: 2
          prefixItems:
          - type: number
          - type: number
          type: array
        - type: 'null'
        default: null
        description: Distance from the cluster's centre, arcminutes.
        title: Radius
      mass:
        anyOf:
        - maxItems: 2
          minItems: 2
          prefixItems:
          - type: number
          - type: number
          type: array
        - type: 'null'
        default: null
        description: Primary mass, solar masses.
        title: Mass
    title: Subsample
    type: object
  Survey:
    additionalProperties: false
    properties:
      file:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'One table of many clusters'' members, with a column of their names. An entry of
          `clusters`

          that names no stars then changes the settings of the table''s cluster of that name.'
        title: File
      by:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'The column of names. Default: the one that is found.'
        title: By
      only:
        default: []
        description: 'The clusters of the table to fit. Default: all.'
        items:
          type: string
        title: Only
        type: array
      parameters:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'A table of known ages, extinctions, metallicities and distances, by name. They override
          the

          top level''s settings, and a cluster''s own settings override them.'
        title: Parameters
      parameter_columns:
        additionalProperties:
          type: string
        default: {}
        description: 'Its columns, as `key: name in the file`; docs/surveys.md lists the keys.'
        title: Parameter Columns
        type: object
      batched:
        default: false
        description: 'Run `clusters` and the sample sheet in batches too: quick fits, with a report only
          on

          request. `file` and `parameters` imply it.'
        title: Batched
        type: boolean
      batch_seconds:
        default: 300.0
        description: The most work that is planned for one job, at 1 s a cluster and 3 ms a star.
        exclusiveMinimum: 0
        title: Batch Seconds
        type: number
    title: Survey
    type: object
  Systematics:
    additionalProperties: false
    properties:
      ridge_draws:
        default: 10
        description: Refits with the colour correction drawn from its uncertainty.
        minimum: 2
        title: Ridge Draws
        type: integer
      isochrones:
        default: []
        description: Files of other isochrone families or ages to try.
        items:
          type: string
        title: Isochrones
        type: array
    title: Systematics
    type: object
  WindowChoice:
    additionalProperties: false
    properties:
      method:
        default: modelled
        description: '`modelled` puts the window''s losses in the likelihood; `paper` ignores them.'
        enum:
        - modelled
        - paper
        title: Method
        type: string
      height:
        default: 0.9
        description: Stars more than this many magnitudes above the ridge are dropped.
        exclusiveMinimum: 0.76
        title: Height
        type: number
      blue_sigmas:
        default: 5.0
        description: The window reaches at least this many times the ridge's scatter to its blue side.
        exclusiveMinimum: 0
        title: Blue Sigmas
        type: number
      bright_slack:
        default: 0.005
        description: Colour slack at the bright binary track, for the `paper` method.
        title: Bright Slack
        type: number
      faint_slack:
        default: 0.01
        description: Colour slack at the faint binary track, where the ridge is fixed.
        title: Faint Slack
        type: number
      min_stars:
        anyOf:
        - minimum: 10
          type: integer
        - type: 'null'
        default: null
        description: 'Refuse to fit fewer stars than this. Default: 10, or 50 where the ridge is fixed.'
        title: Min Stars
    title: WindowChoice
    type: object
additionalProperties: false
description: The whole config file.
properties:
  catalogue:
    $ref: '#/$defs/Catalogue'
    default:
      file: null
      target: null
      cross_match: true
      photometry: null
      cluster: null
      min_probability: null
      release: null
      columns: {}
      magnitudes: null
      pixel_arcsec: null
      g_correction: true
      query: null
      simulation: null
    description: Where the stars come from.
  membership:
    $ref: '#/$defs/Membership'
    default:
      members_only: null
      allow_several: false
      pm_centre: null
      pm_radius: null
      max_parallax_error: null
      max_parallax_error_mas: 0.2
      level: 0.997
      bounds: null
      max_ruwe: null
      max_excess_sigma: null
      use_flags: true
    description: Which of them belong to the cluster.
  isochrone:
    $ref: '#/$defs/IsochroneChoice'
    default:
      file: null
      url: null
      sha256: null
      log_age: null
      metallicity: null
    description: The stellar models.
  cmd:
    $ref: '#/$defs/Placement'
    default:
      colour: null
      bands: null
      extinction_coefficients: {}
      distance_modulus: null
      extinction: null
      colour_offset: 0.0
      own_distances: null
      parallax_zero_point: null
      g_range: null
      mass_range: null
      profile_range: null
    description: How stars and isochrone are laid on the colour-magnitude diagram.
  reddening:
    $ref: '#/$defs/ReddeningChoice'
    default:
      method: auto
    description: Uneven extinction across the cluster.
  correction:
    $ref: '#/$defs/Correction'
    default:
      sampled: null
      fainter_than: null
      knot_spacing: 0.5
    description: The colour correction that brings the isochrone onto the observed ridge.
  window:
    $ref: '#/$defs/WindowChoice'
    default:
      method: modelled
      height: 0.9
      blue_sigmas: 5.0
      bright_slack: 0.005
      faint_slack: 0.01
      min_stars: null
    description: The part of the diagram that is fitted.
  basis:
    $ref: '#/$defs/BasisChoice'
    default:
      mass: null
      q: null
    description: The Gaussian basis.
  priors:
    $ref: '#/$defs/Priors'
    default:
      log10_k:
      - 2.0
      - 0.3
      M0: null
      gamma: null
      curvature: null
      a_sigma: null
      a_dot_sigma: 0.1
      f_B:
      - 0.0
      - 0.95
      chance_blends: null
      binary_gradient:
      - -0.2
      - 1.0
      f_O: null
      triple_share:
      - 0.0
      - 0.6
      log10_h0:
      - 0.1
      - 0.3
      h1_sigma: 0.4
      h1_range:
      - -2.0
      - 2.0
      ridge_sigma: 1.0
      log10_scatter_sigma: 0.2
      skew_sigma: 0.4
      tails:
      - 0.0
      - 1.0
      field_centre:
      - -0.5
      - 1.0
      field_width:
      - 0.2
      - 1.2
      field_doubt:
      - 0.0
      - 2.0
      G0: null
      outlier_centre: null
      outlier_sigma: null
    description: Priors and constants of the model.
  models:
    default:
    - A
    description: Any of A, B, C, D, H, P, T and `custom_models`. The first gives the headline result.
    items:
      pattern: ^[A-Za-z0-9][A-Za-z0-9_]*$
      type: string
    minItems: 1
    title: Models
    type: array
  custom_models:
    default: {}
    description: More models, by name.
    patternProperties:
      ^[A-Za-z0-9][A-Za-z0-9_]*$:
        $ref: '#/$defs/ModelChoice'
    title: Custom Models
    type: object
  samplers:
    default:
    - dynesty
    - emcee
    description: '`dynesty`, `emcee` or both. dynesty''s posterior is quoted, and its ln Z checks the

      importance-sampled one.'
    items:
      enum:
      - dynesty
      - emcee
      type: string
    minItems: 1
    title: Samplers
    type: array
  dynesty_max_rows:
    anyOf:
    - minimum: 1
      type: integer
    - type: 'null'
    default: 30000
    description: 'If both samplers are chosen, a longer catalogue that has no Gaia data is left to emcee,
      which

      is much quicker. `null` is no limit, and is the default wherever `samplers` is set.'
    title: Dynesty Max Rows
  dynesty:
    $ref: '#/$defs/Dynesty'
    default:
      live_points: 500
      walks: 100
      dlogz: 0.1
      max_calls: 20000000
    description: Nested sampling.
  emcee:
    $ref: '#/$defs/Emcee'
    default:
      walkers: 64
      autocorrelation_times: 50.0
      max_steps: 30000
      importance_sampling: null
    description: Ensemble sampling.
  backend:
    default: auto
    description: '`auto`, `cpu`, `cuda` or `reference`.'
    enum:
    - auto
    - cpu
    - cuda
    - reference
    title: Backend
    type: string
  seed:
    default: 1
    description: Seed of every fit and check.
    minimum: 0
    title: Seed
    type: integer
  resolved:
    $ref: '#/$defs/ResolvedPairs'
    default:
      log10_period:
      - 5.03
      - 0.5
      period_width:
      - 2.28
      - 0.25
      log10_widest_au:
      - 4.0
      - 0.6
      contrast: null
      contrast_error: 0.1
    description: 'The field''s distribution of separations, which is the prior of the multiplicity''s
      fit, and

      is assumed by `with_resolved` where there is no such fit.'
  multiplicity:
    $ref: '#/$defs/Multiplicity'
    default:
      max_parsecs: 1200.0
      ruwe_response: 1.0
      spurious_ruwe: 0.01
      spurious_velocities: 0.08
      field_density: 1.0
      listed_companions: 0.85
    description: The fit of companions at every separation.
  artificial_stars:
    anyOf:
    - type: string
    - type: 'null'
    default: null
    description: 'A table of artificial stars from the same photometry, which then set the completeness,
      the

      bias, the tails and the chance blends.'
    title: Artificial Stars
  known_binaries:
    anyOf:
    - type: string
    - type: 'null'
    default: null
    description: A table of stars that a survey found to be binary or single, by Gaia id or by position.
    title: Known Binaries
  known_periods:
    default:
    - 0.0
    - 10000.0
    description: 'The shortest and longest periods that this survey could find, in days, for rows that
      state

      none.'
    maxItems: 2
    minItems: 2
    prefixItems:
    - minimum: 0
      type: number
    - minimum: 0
      type: number
    title: Known Periods
    type: array
  mass_edges:
    anyOf:
    - items:
        exclusiveMinimum: 0
        type: number
      minItems: 1
      type: array
    - type: 'null'
    default: null
    description: 'The solar masses that divide the bins of `by_mass`. Default: 0.3, 0.5, 0.8, 1.2 and
      2.'
    title: Mass Edges
  hidden_field:
    default: 0.03
    description: 'The share of the members that may be field stars at the cluster''s distance, which the
      fit

      cannot tell from members. It enters only the systematic error, and only with parallaxes.'
    maximum: 0.5
    minimum: 0
    title: Hidden Field
    type: number
  subsamples:
    default: {}
    description: Parts of the cluster to fit apart, by name, with one colour correction.
    patternProperties:
      ^[A-Za-z0-9][A-Za-z0-9_]*$:
        $ref: '#/$defs/Subsample'
    title: Subsamples
    type: object
  comparison_log_ages:
    default: []
    description: PARSEC isochrones to draw on the diagram.
    items:
      type: number
    title: Comparison Log Ages
    type: array
  published:
    anyOf:
    - type: string
    - type: 'null'
    default: null
    description: 'A file of published values, laid out like `config/published/albrow_ulusele_2022.yaml`,
      to

      tabulate beside the result.'
    title: Published
  calibration:
    $ref: '#/$defs/Calibration'
    default:
      clusters: 200
      batch: 20
      binary_fraction:
      - 0.1
      - 0.7
      triple_share:
      - 0.1
      - 0.4
      blended:
      - 0.02
      - 0.3
      field_share:
      - 0.0
      - 0.06
      field: null
    description: For the `calibration` target.
  systematics:
    $ref: '#/$defs/Systematics'
    default:
      ridge_draws: 10
      isochrones: []
    description: For the `systematics` target.
  recovery:
    $ref: '#/$defs/Recovery'
    default:
      plantings: 20
    description: For the `recovery` target.
  format:
    default: 1
    description: Version of this file's format.
    maximum: 1
    minimum: 1
    title: Format
    type: integer
  clusters:
    additionalProperties:
      type:
      - object
      - 'null'
      properties:
        catalogue:
          $ref: '#/properties/catalogue'
        membership:
          $ref: '#/properties/membership'
        isochrone:
          $ref: '#/properties/isochrone'
        cmd:
          $ref: '#/properties/cmd'
        reddening:
          $ref: '#/properties/reddening'
        correction:
          $ref: '#/properties/correction'
        window:
          $ref: '#/properties/window'
        basis:
          $ref: '#/properties/basis'
        priors:
          $ref: '#/properties/priors'
        models:
          $ref: '#/properties/models'
        custom_models:
          $ref: '#/properties/custom_models'
        samplers:
          $ref: '#/properties/samplers'
        dynesty_max_rows:
          $ref: '#/properties/dynesty_max_rows'
        dynesty:
          $ref: '#/properties/dynesty'
        emcee:
          $ref: '#/properties/emcee'
        backend:
          $ref: '#/properties/backend'
        seed:
          $ref: '#/properties/seed'
        resolved:
          $ref: '#/properties/resolved'
        multiplicity:
          $ref: '#/properties/multiplicity'
        artificial_stars:
          $ref: '#/properties/artificial_stars'
        known_binaries:
          $ref: '#/properties/known_binaries'
        known_periods:
          $ref: '#/properties/known_periods'
        mass_edges:
          $ref: '#/properties/mass_edges'
        hidden_field:
          $ref: '#/properties/hidden_field'
        subsamples:
          $ref: '#/properties/subsamples'
        comparison_log_ages:
          $ref: '#/properties/comparison_log_ages'
        published:
          $ref: '#/properties/published'
        calibration:
          $ref: '#/properties/calibration'
        systematics:
          $ref: '#/properties/systematics'
        recovery:
          $ref: '#/properties/recovery'
      additionalProperties: false
    default: {}
    description: The clusters, by name, each with its own settings.
    title: Clusters
    type: object
  sample_sheet:
    anyOf:
    - type: string
    - type: 'null'
    default: null
    description: A table of more clusters, one to a row.
    title: Sample Sheet
  survey:
    $ref: '#/$defs/Survey'
    default:
      file: null
      by: null
      only: []
      parameters: null
      parameter_columns: {}
      batched: false
      batch_seconds: 300.0
    description: Many clusters, fitted in batches.
  data_dir:
    anyOf:
    - type: string
    - type: 'null'
    default: null
    description: The folder in which catalogue and isochrone files are sought.
    title: Data Dir
  archive:
    $ref: '#/$defs/Archive'
    default:
      url: https://gea.esac.esa.int/tap-server/tap
      mirrors: null
      resolver: null
      timeout: 60.0
      job_timeout: null
      attempts: 3
      backoff: 2.0
      max_rows: 3000000
    description: How downloads are made.
  memory_mb:
    default: 3000
    description: Memory that one fit may use.
    minimum: 1
    title: Memory Mb
    type: integer
  checkpoint_seconds:
    default: 30.0
    description: Time between a fit's checkpoints.
    minimum: 0
    title: Checkpoint Seconds
    type: number
title: Config
type: object
