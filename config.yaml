# The built-in studies. Add your own in a file of the same form, given with --configfile; settings
# under one of these names adjust that study. docs/config.md lists every key.

# A folder or URL with copies of the sources, tried first. WARPKRIGE_MIRROR sets it too.
mirror: null

# What plain `snakemake` builds. These three need no network.
default: [mumps_yearly, swirl, bend]

studies:
  # Real data, from the `examples` extra.
  mumps_yearly:
    kind: areal
    title: Mumps in the United States by year, 1968-2002
    regions: {source: example_states}
    observations: {source: example_diseases, disease: mumps, years: [1968, 2002]}
    weights: {source: example_labour_force}  # of 2009: a stand-in for county populations
    projection: &thesis_albers "+proj=aea +lat_1=25 +lat_2=45 +lat_0=37.5 +lon_0=-96 +datum=NAD83"
    per: 100000
    animation: {views: [kriged]}

  # The thesis's study, on Project Tycho's weekly reports. Downloads 5 MB.
  mumps:
    kind: areal
    title: Mumps in the United States by month, 1968-88
    regions: {source: census_states}
    observations: {source: tycho, disease: mumps, years: [1968, 1988]}
    weights: {source: census_counties, year: 1980}
    projection: *thesis_albers
    per: 100000
    animation:
      views: [raw, filled, smoothed, kernel, kriged, outbreaks, uncertainty]
      scale: equalised  # as in the thesis
    outbreaks: {span: [1980, 1988]}  # the years that the thesis searched

  # 49 state totals predict 3,109 counties, whose true values score the map. From `examples`.
  unemployment:
    kind: areal
    title: Unemployment in the United States, 2009
    regions: {source: example_states}
    observations: {source: example_unemployment}
    weights: {source: example_labour_force}
    targets: {source: example_counties}
    truth: {source: example_unemployment}
    per: 100

  # 40 groups' totals and four covariates predict 437 counties, whose true values score the map.
  poverty:
    kind: areal
    title: Poverty in five Midwestern states, 1990 census
    regions: {source: example_county_groups}
    observations: {source: example_poverty}
    weights: {source: example_poverty}
    covariates: [high_school, college, metropolitan, log_density]
    targets: {source: example_counties, select: {state: [IL, IN, MI, OH, WI]}}
    truth: {source: example_poverty}
    per: 100

  # Stabilised rates: 205 counties, in most of which a year has a murder or two, or none.
  murders:
    kind: areal
    title: Murders in the counties of four eastern US states by year, 1987-96
    regions: {source: example_counties, select: {state: [NJ, NY, PA, WV]}}
    observations: {source: example_murders, years: [1987, 1996]}
    per: 100000

  # Simulated: the non-linear example of Chen, Morettin, Dias and Chiann.
  swirl:
    kind: stations
    title: A swirled field at 50 stations (simulated)
    observations: {source: simulated, warp: swirl}
    # Its 2,048 fields are independent draws, so a few of them show as much as all.
    grid: {span: [1, 200]}
    animation: {span: [1, 24], frames_per_period: 10}

  # Daily maximum temperature at the Historical Climatology Network's stations, from NOAA.
  midwest:
    kind: stations
    title: Daily maximum temperature in the Midwest, 1980-99
    observations:
      source: ghcn
      element: TMAX
      years: [1980, 1999]
      states: [IA, IL, IN, KS, MI, MN, MO, ND, NE, OH, SD, WI]
      network: HCN
      coverage: 0.9
    outlines: {source: census_states}
    animation: {views: [kriged, anomaly], span: [1995-06, 1995-08]}  # around July's heat wave

  # The same network in the mountains, with their heights. Many stations there report a day late.
  west:
    kind: stations
    title: Daily maximum temperature in the western US, 1995-99
    observations:
      source: ghcn
      element: TMAX
      years: [1995, 1999]
      states: &western_states [AZ, CA, CO, ID, MT, NM, NV, OR, UT, WA, WY]
      network: HCN
    terrain: {source: prism}
    outlines: {source: census_states, select: {state: *western_states}}
    preparation: {align: true}
    # A cold June, then heat waves in the deserts and in the Northwest.
    grid: {spacing: 10, span: [1998-06, 1998-08]}
    animation: {colour_map: RdYlBu_r, limits: [2, 48], size: [960, 800], frames_per_period: 10}

  west_rain:
    kind: stations
    title: Daily precipitation in the western US, 1995-99
    observations:
      source: ghcn
      element: PRCP
      years: [1995, 1999]
      states: *western_states
      network: HCN
    terrain: {source: prism}
    outlines: {source: census_states, select: {state: *western_states}}
    threshold: 25  # mm
    grid: {spacing: 10, span: [1996-12, 1997-01]}  # the storms of the New Year flood
    animation: {views: [kriged, exceedance], size: [960, 800], frames_per_period: 15}

  # Simulated: the example of Anderes and Stein.
  bend:
    kind: raster
    title: A bent fractal field (simulated)
    field: {source: simulated, warp: bend}

  # Real data: the elevation model among Matplotlib's samples.
  elevation:
    kind: raster
    field: {source: example_elevation}
