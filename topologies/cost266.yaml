# COST 266, a European reference network: 37 nodes and 57 links.
# Sites and links are SNDlib's cost266 (Orlowski, Wessäly, Pióro and Tomaszewski). Lengths are the
# great-circle distances in TopoHub (Jurkiewicz, MIT licence). A channel costs its length in km.
# The wavelengths, converters and hosts are this project's choice.
version: 1
name: cost266
wavelengths: 8
encoding: vlan
conversion: {cost: 200, delay_ms: 0.5}
nodes:
  Amsterdam: {longitude: 4.9, latitude: 52.35}
  Athens: {longitude: 23.73, latitude: 38}
  Barcelona: {longitude: 2.18, latitude: 41.37}
  Belgrade: {longitude: 20.5, latitude: 44.83}
  Berlin: {longitude: 13.4, latitude: 52.52}
  Birmingham: {longitude: -1.88, latitude: 52.47}
  Bordeaux: {longitude: -0.57, latitude: 44.85}
  Brussels: {longitude: 4.35, latitude: 50.83}
  Budapest: {longitude: 19.08, latitude: 47.5}
  Copenhagen: {longitude: 12.57, latitude: 55.72}
  Dublin: {longitude: -6.25, latitude: 53.33}
  Dusseldorf: {longitude: 6.78, latitude: 51.23}
  Frankfurt: {longitude: 8.67, latitude: 50.1}
  Glasgow: {longitude: -4.25, latitude: 55.85}
  Hamburg: {longitude: 10.02, latitude: 53.55}
  Helsinki: {longitude: 24.97, latitude: 60.17}
  Krakow: {longitude: 19.95, latitude: 50.05}
  Lisbon: {longitude: -9.13, latitude: 38.73}
  London: {longitude: -0.17, latitude: 51.5}
  Lyon: {longitude: 4.83, latitude: 45.73}
  Madrid: {longitude: -3.72, latitude: 40.42}
  Marseille: {longitude: 5.37, latitude: 43.3}
  Milan: {longitude: 9.17, latitude: 45.47}
  Munich: {longitude: 11.57, latitude: 48.13}
  Oslo: {longitude: 10.75, latitude: 59.93}
  Palermo: {longitude: 13.35, latitude: 38.12}
  Paris: {longitude: 2.33, latitude: 48.87}
  Prague: {longitude: 14.43, latitude: 50.08}
  Rome: {longitude: 12.5, latitude: 41.88}
  Seville: {longitude: -5.98, latitude: 37.38}
  Sofia: {longitude: 23.33, latitude: 42.75}
  Stockholm: {longitude: 18.05, latitude: 59.33}
  Strasbourg: {longitude: 7.77, latitude: 48.58}
  Vienna: {longitude: 16.37, latitude: 48.22}
  Warsaw: {longitude: 21, latitude: 52.25}
  Zagreb: {longitude: 16.02, latitude: 45.83}
  Zurich: {longitude: 8.55, latitude: 47.38}
links:
  - {between: [Amsterdam, Brussels], km: 173, cost: 173}
  - {between: [Amsterdam, Glasgow], km: 712, cost: 712}
  - {between: [Amsterdam, Hamburg], km: 368, cost: 368}
  - {between: [Amsterdam, London], km: 360, cost: 360}
  - {between: [Athens, Palermo], km: 909, cost: 909}
  - {between: [Athens, Sofia], km: 529, cost: 529}
  - {between: [Athens, Zagreb], km: 1079, cost: 1079}
  - {between: [Barcelona, Madrid], km: 507, cost: 507}
  - {between: [Barcelona, Marseille], km: 339, cost: 339}
  - {between: [Barcelona, Seville], km: 830, cost: 830}
  - {between: [Belgrade, Budapest], km: 316, cost: 316}
  - {between: [Belgrade, Sofia], km: 324, cost: 324}
  - {between: [Belgrade, Zagreb], km: 367, cost: 367}
  - {between: [Berlin, Copenhagen], km: 360, cost: 360}
  - {between: [Berlin, Hamburg], km: 253, cost: 253}
  - {between: [Berlin, Munich], km: 505, cost: 505}
  - {between: [Berlin, Prague], km: 281, cost: 281}
  - {between: [Berlin, Warsaw], km: 517, cost: 517}
  - {between: [Birmingham, Glasgow], km: 406, cost: 406}
  - {between: [Birmingham, London], km: 159, cost: 159}
  - {between: [Bordeaux, Madrid], km: 556, cost: 556}
  - {between: [Bordeaux, Marseille], km: 505, cost: 505}
  - {between: [Bordeaux, Paris], km: 498, cost: 498}
  - {between: [Brussels, Dusseldorf], km: 176, cost: 176}
  - {between: [Brussels, Paris], km: 262, cost: 262}
  - {between: [Budapest, Krakow], km: 291, cost: 291}
  - {between: [Budapest, Prague], km: 445, cost: 445}
  - {between: [Copenhagen, Oslo], km: 480, cost: 480}
  - {between: [Copenhagen, Stockholm], km: 518, cost: 518}
  - {between: [Dublin, Glasgow], km: 308, cost: 308}
  - {between: [Dublin, London], km: 460, cost: 460}
  - {between: [Dusseldorf, Frankfurt], km: 183, cost: 183}
  - {between: [Frankfurt, Hamburg], km: 395, cost: 395}
  - {between: [Frankfurt, Munich], km: 304, cost: 304}
  - {between: [Frankfurt, Strasbourg], km: 181, cost: 181}
  - {between: [Helsinki, Oslo], km: 789, cost: 789}
  - {between: [Helsinki, Stockholm], km: 399, cost: 399}
  - {between: [Helsinki, Warsaw], km: 914, cost: 914}
  - {between: [Krakow, Warsaw], km: 255, cost: 255}
  - {between: [Lisbon, London], km: 1582, cost: 1582}
  - {between: [Lisbon, Madrid], km: 500, cost: 500}
  - {between: [Lisbon, Seville], km: 314, cost: 314}
  - {between: [London, Paris], km: 342, cost: 342}
  - {between: [Lyon, Marseille], km: 274, cost: 274}
  - {between: [Lyon, Paris], km: 397, cost: 397}
  - {between: [Lyon, Zurich], km: 339, cost: 339}
  - {between: [Marseille, Rome], km: 605, cost: 605}
  - {between: [Milan, Munich], km: 348, cost: 348}
  - {between: [Milan, Rome], km: 481, cost: 481}
  - {between: [Milan, Zurich], km: 218, cost: 218}
  - {between: [Munich, Vienna], km: 356, cost: 356}
  - {between: [Palermo, Rome], km: 424, cost: 424}
  - {between: [Paris, Strasbourg], km: 400, cost: 400}
  - {between: [Prague, Vienna], km: 250, cost: 250}
  - {between: [Rome, Zagreb], km: 522, cost: 522}
  - {between: [Strasbourg, Zurich], km: 146, cost: 146}
  - {between: [Vienna, Zagreb], km: 267, cost: 267}
hosts:
  h1: {node: Amsterdam}
  h2: {node: Athens}
  h3: {node: Barcelona}
  h4: {node: Belgrade}
  h5: {node: Berlin}
  h6: {node: Birmingham}
  h7: {node: Bordeaux}
  h8: {node: Brussels}
  h9: {node: Budapest}
  h10: {node: Copenhagen}
  h11: {node: Dublin}
  h12: {node: Dusseldorf}
  h13: {node: Frankfurt}
  h14: {node: Glasgow}
  h15: {node: Hamburg}
  h16: {node: Helsinki}
  h17: {node: Krakow}
  h18: {node: Lisbon}
  h19: {node: London}
  h20: {node: Lyon}
  h21: {node: Madrid}
  h22: {node: Marseille}
  h23: {node: Milan}
  h24: {node: Munich}
  h25: {node: Oslo}
  h26: {node: Palermo}
  h27: {node: Paris}
  h28: {node: Prague}
  h29: {node: Rome}
  h30: {node: Seville}
  h31: {node: Sofia}
  h32: {node: Stockholm}
  h33: {node: Strasbourg}
  h34: {node: Vienna}
  h35: {node: Warsaw}
  h36: {node: Zagreb}
  h37: {node: Zurich}
