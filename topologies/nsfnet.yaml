# NSFNET, the United States research backbone: 14 nodes and 21 links.
# Sites and links are SNDlib's nobel-us (Orlowski, Wessäly, Pióro and Tomaszewski). Lengths are the
# great-circle distances in TopoHub (Jurkiewicz, MIT licence). A channel costs its length in km.
# The wavelengths, converters and hosts are this project's choice.
version: 1
name: nsfnet
wavelengths: 8
encoding: vlan
conversion: {cost: 200, delay_ms: 0.5}
nodes:
  Seattle: {longitude: -122.24, latitude: 47.33}
  PaloAlto: {longitude: -122.07, latitude: 37.25}
  SanDiego: {longitude: -117.08, latitude: 32.42}
  SaltLake: {longitude: -111.55, latitude: 40.39}
  Boulder: {longitude: -105.16, latitude: 40.0}
  Lincoln: {longitude: -96.42, latitude: 40.47}
  Houston: {longitude: -95.21, latitude: 29.45}
  Urbana: {longitude: -88.14, latitude: 40.06}
  Atlanta: {longitude: -84.23, latitude: 33.44}
  AnnArbor: {longitude: -83.43, latitude: 42.16}
  Pittsburgh: {longitude: -79.58, latitude: 40.26}
  Washington: {longitude: -77.02, latitude: 38.52}
  Ithaca: {longitude: -76.3, latitude: 42.26}
  Princeton: {longitude: -74.39, latitude: 40.21}
links:
  - {between: [Seattle, PaloAlto], km: 1121, cost: 1121}
  - {between: [Seattle, SanDiego], km: 1715, cost: 1715}
  - {between: [Seattle, Urbana], km: 2834, cost: 2834}
  - {between: [PaloAlto, SanDiego], km: 704, cost: 704}
  - {between: [PaloAlto, SaltLake], km: 975, cost: 975}
  - {between: [SanDiego, Houston], km: 2109, cost: 2109}
  - {between: [SaltLake, Boulder], km: 545, cost: 545}
  - {between: [SaltLake, AnnArbor], km: 2348, cost: 2348}
  - {between: [Boulder, Lincoln], km: 744, cost: 744}
  - {between: [Boulder, Houston], km: 1483, cost: 1483}
  - {between: [Lincoln, Urbana], km: 704, cost: 704}
  - {between: [Houston, Atlanta], km: 1132, cost: 1132}
  - {between: [Houston, Washington], km: 1952, cost: 1952}
  - {between: [Urbana, Pittsburgh], km: 728, cost: 728}
  - {between: [Atlanta, Pittsburgh], km: 864, cost: 864}
  - {between: [AnnArbor, Ithaca], km: 587, cost: 587}
  - {between: [AnnArbor, Princeton], km: 787, cost: 787}
  - {between: [Pittsburgh, Ithaca], km: 353, cost: 353}
  - {between: [Pittsburgh, Princeton], km: 441, cost: 441}
  - {between: [Washington, Ithaca], km: 420, cost: 420}
  - {between: [Washington, Princeton], km: 294, cost: 294}
hosts:
  h1: {node: Seattle}
  h2: {node: PaloAlto}
  h3: {node: SanDiego}
  h4: {node: SaltLake}
  h5: {node: Boulder}
  h6: {node: Lincoln}
  h7: {node: Houston}
  h8: {node: Urbana}
  h9: {node: Atlanta}
  h10: {node: AnnArbor}
  h11: {node: Pittsburgh}
  h12: {node: Washington}
  h13: {node: Ithaca}
  h14: {node: Princeton}
