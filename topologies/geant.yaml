# GÉANT, the European research backbone: 22 nodes, named by country (NY is New York), and 36 links.
# Sites and links are SNDlib's geant (Orlowski, Wessäly, Pióro and Tomaszewski). Lengths are the
# great-circle distances in TopoHub (Jurkiewicz, MIT licence). A channel costs its length in km.
# The wavelengths, converters and hosts are this project's choice.
version: 1
name: geant
wavelengths: 8
encoding: vlan
conversion: {cost: 200, delay_ms: 0.5}
nodes:
  AT: {longitude: 16.37, latitude: 48.21}
  BE: {longitude: 4.35, latitude: 50.85}
  CH: {longitude: 6.14, latitude: 46.2}
  CZ: {longitude: 14.44, latitude: 50.08}
  DE: {longitude: 8.68, latitude: 50.11}
  ES: {longitude: -3.7, latitude: 40.42}
  FR: {longitude: 2.35, latitude: 48.86}
  GR: {longitude: 23.58, latitude: 37.98}
  HR: {longitude: 15.96, latitude: 45.81}
  HU: {longitude: 19.09, latitude: 47.5}
  IE: {longitude: -6.26, latitude: 53.34}
  IL: {longitude: 34.81, latitude: 32.07}
  IT: {longitude: 9.19, latitude: 45.46}
  LU: {longitude: 6.13, latitude: 49.61}
  NL: {longitude: 4.94, latitude: 52.32}
  NY: {longitude: -73.94, latitude: 40.67}
  PL: {longitude: 16.89, latitude: 52.4}
  PT: {longitude: -9.14, latitude: 38.71}
  SE: {longitude: 17.87, latitude: 59.36}
  SI: {longitude: 14.51, latitude: 46.06}
  SK: {longitude: 17.13, latitude: 48.15}
  UK: {longitude: -0.13, latitude: 51.51}
links:
  - {between: [AT, CH], km: 804, cost: 804}
  - {between: [AT, DE], km: 598, cost: 598}
  - {between: [AT, HU], km: 218, cost: 218}
  - {between: [AT, NY], km: 6797, cost: 6797}
  - {between: [AT, SI], km: 278, cost: 278}
  - {between: [BE, FR], km: 264, cost: 264}
  - {between: [BE, LU], km: 187, cost: 187}
  - {between: [BE, NL], km: 169, cost: 169}
  - {between: [CH, FR], km: 410, cost: 410}
  - {between: [CH, IT], km: 250, cost: 250}
  - {between: [CZ, DE], km: 411, cost: 411}
  - {between: [CZ, PL], km: 309, cost: 309}
  - {between: [CZ, SK], km: 290, cost: 290}
  - {between: [DE, FR], km: 478, cost: 478}
  - {between: [DE, GR], km: 1793, cost: 1793}
  - {between: [DE, IE], km: 1088, cost: 1088}
  - {between: [DE, IT], km: 518, cost: 518}
  - {between: [DE, NL], km: 358, cost: 358}
  - {between: [DE, SE], km: 1184, cost: 1184}
  - {between: [ES, FR], km: 1053, cost: 1053}
  - {between: [ES, IT], km: 1189, cost: 1189}
  - {between: [ES, PT], km: 503, cost: 503}
  - {between: [FR, LU], km: 287, cost: 287}
  - {between: [FR, UK], km: 344, cost: 344}
  - {between: [GR, IT], km: 1453, cost: 1453}
  - {between: [HR, HU], km: 304, cost: 304}
  - {between: [HR, SI], km: 116, cost: 116}
  - {between: [HU, SK], km: 164, cost: 164}
  - {between: [IE, UK], km: 463, cost: 463}
  - {between: [IL, IT], km: 2656, cost: 2656}
  - {between: [IL, NL], km: 3294, cost: 3294}
  - {between: [NL, UK], km: 359, cost: 359}
  - {between: [NY, UK], km: 5571, cost: 5571}
  - {between: [PL, SE], km: 777, cost: 777}
  - {between: [PT, UK], km: 1587, cost: 1587}
  - {between: [SE, UK], km: 1425, cost: 1425}
hosts:
  h1: {node: AT}
  h2: {node: BE}
  h3: {node: CH}
  h4: {node: CZ}
  h5: {node: DE}
  h6: {node: ES}
  h7: {node: FR}
  h8: {node: GR}
  h9: {node: HR}
  h10: {node: HU}
  h11: {node: IE}
  h12: {node: IL}
  h13: {node: IT}
  h14: {node: LU}
  h15: {node: NL}
  h16: {node: NY}
  h17: {node: PL}
  h18: {node: PT}
  h19: {node: SE}
  h20: {node: SI}
  h21: {node: SK}
  h22: {node: UK}
