# Six nodes and two wavelengths: small enough to work out every tree on paper.
#
#          λ1        λ2        λ2
#      A ------- B ------- C ------- D        Only B has a converter.
#      |         | λ2                |
#      | λ1      F                   | λ1
#      +------------- E -------------+
#
# A conversion is unavoidable from A to F: A leaves only on λ1, and F's one fibre has only λ2.
#   wdm-ryu plan teaching --source A --to F                          cost 4, one conversion
#   wdm-ryu plan teaching --source A --to F --max-conversions 0      blocked
#
# The bound changes the tree from A to D: the cheap way converts at B, the dear way does not.
#   wdm-ryu plan teaching --source A --to D                          A-B-C-D, cost 5
#   wdm-ryu plan teaching --source A --to D --max-conversions 0      A-E-D, cost 8
version: 1
name: teaching
wavelengths: 2
encoding: port
nodes:
  A: {x: 0, y: 2}
  B: {x: 1, y: 2, conversion: {cost: 2, delay_ms: 1}}
  C: {x: 2, y: 2}
  D: {x: 3, y: 2}
  E: {x: 1.5, y: 0}
  F: {x: 1.5, y: 1.2}
links:
  - {between: [A, B], km: 100, wavelengths: [1]}
  - {between: [B, C], km: 100, wavelengths: [2]}
  - {between: [C, D], km: 100, wavelengths: [2]}
  - {between: [B, F], km: 100, wavelengths: [2]}
  - {between: [A, E], km: 200, wavelengths: [1], cost: 4}
  - {between: [E, D], km: 200, wavelengths: [1], cost: 4}
hosts:
  h1: {node: A}
  h2: {node: B}
  h3: {node: C}
  h4: {node: D}
  h5: {node: E}
  h6: {node: F}
groups:
  # From h1, h4 receives 239.1.1.1 by way of B and C, and 239.1.0.1 by way of E.
  - {address: 239.1.0.0/24, max_conversions: 0}
