# A lab bench of this project's own design: three OpenFlow switches in a triangle, a host on each.
# Everything about the wiring is spelt out. For real switches, copy the file with
#   wdm-ryu topologies lab > my-lab.yaml
# and put in your dpids, ports and addresses. Ports 2 and 3 are trunks for VLANs 101 to 104.
version: 1
name: lab
wavelengths: 4
encoding: vlan
conversion: {cost: 1}
switch: {table: 0, vlan_base: 101}
nodes:
  s1: {dpid: 0x1, x: 0, y: 0}
  s2: {dpid: 0x2, x: 1, y: 1.7}
  s3: {dpid: 0x3, x: 2, y: 0}
links:
  - {between: [s1, s2], ports: [2, 3]}
  - {between: [s2, s3], ports: [2, 3]}
  - {between: [s3, s1], ports: [2, 3]}
hosts:
  h1: {node: s1, port: 1, ip: 10.0.0.1, ip6: "fd00::1"}
  h2: {node: s2, port: 1, ip: 10.0.0.2, ip6: "fd00::2"}
  h3: {node: s3, port: 1, ip: 10.0.0.3, ip6: "fd00::3"}
