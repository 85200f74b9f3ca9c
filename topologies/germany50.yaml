# Germany50, a German reference network: 50 nodes and 88 links.
# Sites and links are SNDlib's germany50 (Orlowski, Wessäly, Pióro and Tomaszewski). Lengths are the
# great-circle distances in TopoHub (Jurkiewicz, MIT licence). A channel costs its length in km.
# The wavelengths, converters and hosts are this project's choice.
version: 1
name: germany50
wavelengths: 8
encoding: vlan
conversion: {cost: 200, delay_ms: 0.5}
nodes:
  Aachen: {longitude: 6.04, latitude: 50.76}
  Augsburg: {longitude: 10.9, latitude: 48.33}
  Bayreuth: {longitude: 11.59, latitude: 49.93}
  Berlin: {longitude: 13.39, latitude: 52.52}
  Bielefeld: {longitude: 8.5, latitude: 52.04}
  Braunschweig: {longitude: 10.55, latitude: 52.28}
  Bremen: {longitude: 8.85, latitude: 53.11}
  Bremerhaven: {longitude: 8.58, latitude: 53.54}
  Chemnitz: {longitude: 12.93, latitude: 50.84}
  Darmstadt: {longitude: 8.65, latitude: 49.89}
  Dortmund: {longitude: 7.45, latitude: 51.51}
  Dresden: {longitude: 13.73, latitude: 51.03}
  Duesseldorf: {longitude: 6.77, latitude: 51.25}
  Erfurt: {longitude: 11.04, latitude: 50.98}
  Essen: {longitude: 7.02, latitude: 51.46}
  Flensburg: {longitude: 9.45, latitude: 54.77}
  Frankfurt: {longitude: 8.71, latitude: 50.12}
  Freiburg: {longitude: 7.8, latitude: 47.98}
  Fulda: {longitude: 9.69, latitude: 50.56}
  Giessen: {longitude: 8.67, latitude: 50.57}
  Greifswald: {longitude: 13.4, latitude: 54.09}
  Hamburg: {longitude: 9.99, latitude: 53.57}
  Hannover: {longitude: 9.72, latitude: 52.38}
  Kaiserslautern: {longitude: 7.75, latitude: 49.43}
  Karlsruhe: {longitude: 8.41, latitude: 49.01}
  Kassel: {longitude: 9.51, latitude: 51.32}
  Kempten: {longitude: 10.32, latitude: 47.72}
  Kiel: {longitude: 10.12, latitude: 54.34}
  Koblenz: {longitude: 7.52, latitude: 50.4}
  Koeln: {longitude: 6.87, latitude: 50.94}
  Konstanz: {longitude: 9.18, latitude: 47.66}
  Leipzig: {longitude: 12.38, latitude: 51.34}
  Magdeburg: {longitude: 11.64, latitude: 52.14}
  Mannheim: {longitude: 8.49, latitude: 49.49}
  Muenchen: {longitude: 11.57, latitude: 48.15}
  Muenster: {longitude: 7.6, latitude: 51.97}
  Norden: {longitude: 7.21, latitude: 53.6}
  Nuernberg: {longitude: 11.03, latitude: 49.57}
  Oldenburg: {longitude: 8.21, latitude: 53.11}
  Osnabrueck: {longitude: 8.03, latitude: 52.28}
  Passau: {longitude: 13.46, latitude: 48.57}
  Regensburg: {longitude: 12.09, latitude: 49}
  Saarbruecken: {longitude: 7.03, latitude: 49.23}
  Schwerin: {longitude: 11.45, latitude: 53.55}
  Siegen: {longitude: 8.03, latitude: 50.91}
  Stuttgart: {longitude: 9.1, latitude: 48.74}
  Trier: {longitude: 6.68, latitude: 49.75}
  Ulm: {longitude: 9.99, latitude: 48.4}
  Wesel: {longitude: 6.37, latitude: 51.39}
  Wuerzburg: {longitude: 9.97, latitude: 49.78}
links:
  - {between: [Aachen, Koeln], km: 62, cost: 62}
  - {between: [Aachen, Wesel], km: 74, cost: 74}
  - {between: [Aachen, Trier], km: 121, cost: 121}
  - {between: [Augsburg, Ulm], km: 68, cost: 68}
  - {between: [Augsburg, Muenchen], km: 54, cost: 54}
  - {between: [Augsburg, Wuerzburg], km: 175, cost: 175}
  - {between: [Bayreuth, Leipzig], km: 166, cost: 166}
  - {between: [Bayreuth, Chemnitz], km: 139, cost: 139}
  - {between: [Bayreuth, Nuernberg], km: 57, cost: 57}
  - {between: [Berlin, Leipzig], km: 148, cost: 148}
  - {between: [Berlin, Dresden], km: 167, cost: 167}
  - {between: [Berlin, Schwerin], km: 173, cost: 173}
  - {between: [Berlin, Magdeburg], km: 126, cost: 126}
  - {between: [Berlin, Greifswald], km: 175, cost: 175}
  - {between: [Bielefeld, Muenster], km: 62, cost: 62}
  - {between: [Bielefeld, Siegen], km: 130, cost: 130}
  - {between: [Bielefeld, Hannover], km: 91, cost: 91}
  - {between: [Bielefeld, Braunschweig], km: 142, cost: 142}
  - {between: [Braunschweig, Magdeburg], km: 76, cost: 76}
  - {between: [Braunschweig, Hamburg], km: 148, cost: 148}
  - {between: [Braunschweig, Hannover], km: 58, cost: 58}
  - {between: [Braunschweig, Kassel], km: 129, cost: 129}
  - {between: [Bremen, Oldenburg], km: 43, cost: 43}
  - {between: [Bremen, Bremerhaven], km: 51, cost: 51}
  - {between: [Bremen, Hannover], km: 100, cost: 100}
  - {between: [Bremerhaven, Flensburg], km: 148, cost: 148}
  - {between: [Chemnitz, Dresden], km: 60, cost: 60}
  - {between: [Chemnitz, Erfurt], km: 133, cost: 133}
  - {between: [Darmstadt, Frankfurt], km: 26, cost: 26}
  - {between: [Darmstadt, Mannheim], km: 46, cost: 46}
  - {between: [Darmstadt, Kaiserslautern], km: 83, cost: 83}
  - {between: [Dortmund, Essen], km: 30, cost: 30}
  - {between: [Dortmund, Muenster], km: 52, cost: 52}
  - {between: [Dortmund, Siegen], km: 78, cost: 78}
  - {between: [Dortmund, Kassel], km: 144, cost: 144}
  - {between: [Dresden, Leipzig], km: 100, cost: 100}
  - {between: [Dresden, Erfurt], km: 188, cost: 188}
  - {between: [Duesseldorf, Essen], km: 29, cost: 29}
  - {between: [Duesseldorf, Koeln], km: 35, cost: 35}
  - {between: [Erfurt, Leipzig], km: 102, cost: 102}
  - {between: [Erfurt, Kassel], km: 113, cost: 113}
  - {between: [Erfurt, Wuerzburg], km: 154, cost: 154}
  - {between: [Essen, Wesel], km: 46, cost: 46}
  - {between: [Flensburg, Kiel], km: 64, cost: 64}
  - {between: [Frankfurt, Koblenz], km: 90, cost: 90}
  - {between: [Frankfurt, Giessen], km: 50, cost: 50}
  - {between: [Frankfurt, Fulda], km: 85, cost: 85}
  - {between: [Freiburg, Karlsruhe], km: 123, cost: 123}
  - {between: [Freiburg, Konstanz], km: 109, cost: 109}
  - {between: [Fulda, Kassel], km: 85, cost: 85}
  - {between: [Fulda, Giessen], km: 72, cost: 72}
  - {between: [Fulda, Wuerzburg], km: 89, cost: 89}
  - {between: [Giessen, Siegen], km: 59, cost: 59}
  - {between: [Giessen, Kassel], km: 102, cost: 102}
  - {between: [Greifswald, Schwerin], km: 141, cost: 141}
  - {between: [Hamburg, Schwerin], km: 96, cost: 96}
  - {between: [Hamburg, Kiel], km: 86, cost: 86}
  - {between: [Hamburg, Hannover], km: 134, cost: 134}
  - {between: [Hannover, Osnabrueck], km: 115, cost: 115}
  - {between: [Kaiserslautern, Koblenz], km: 109, cost: 109}
  - {between: [Kaiserslautern, Saarbruecken], km: 57, cost: 57}
  - {between: [Kaiserslautern, Karlsruhe], km: 67, cost: 67}
  - {between: [Karlsruhe, Mannheim], km: 54, cost: 54}
  - {between: [Karlsruhe, Saarbruecken], km: 103, cost: 103}
  - {between: [Karlsruhe, Stuttgart], km: 59, cost: 59}
  - {between: [Kempten, Konstanz], km: 86, cost: 86}
  - {between: [Kempten, Muenchen], km: 105, cost: 105}
  - {between: [Kiel, Schwerin], km: 124, cost: 124}
  - {between: [Koblenz, Koeln], km: 76, cost: 76}
  - {between: [Koblenz, Siegen], km: 67, cost: 67}
  - {between: [Koblenz, Trier], km: 94, cost: 94}
  - {between: [Konstanz, Stuttgart], km: 120, cost: 120}
  - {between: [Leipzig, Magdeburg], km: 103, cost: 103}
  - {between: [Magdeburg, Schwerin], km: 157, cost: 157}
  - {between: [Muenchen, Passau], km: 147, cost: 147}
  - {between: [Muenchen, Nuernberg], km: 163, cost: 163}
  - {between: [Muenchen, Regensburg], km: 102, cost: 102}
  - {between: [Muenster, Osnabrueck], km: 45, cost: 45}
  - {between: [Norden, Wesel], km: 252, cost: 252}
  - {between: [Norden, Oldenburg], km: 86, cost: 86}
  - {between: [Nuernberg, Wuerzburg], km: 80, cost: 80}
  - {between: [Nuernberg, Regensburg], km: 100, cost: 100}
  - {between: [Oldenburg, Wesel], km: 229, cost: 229}
  - {between: [Oldenburg, Osnabrueck], km: 93, cost: 93}
  - {between: [Passau, Regensburg], km: 111, cost: 111}
  - {between: [Saarbruecken, Trier], km: 63, cost: 63}
  - {between: [Stuttgart, Ulm], km: 76, cost: 76}
  - {between: [Stuttgart, Wuerzburg], km: 132, cost: 132}
hosts:
  h1: {node: Aachen}
  h2: {node: Augsburg}
  h3: {node: Bayreuth}
  h4: {node: Berlin}
  h5: {node: Bielefeld}
  h6: {node: Braunschweig}
  h7: {node: Bremen}
  h8: {node: Bremerhaven}
  h9: {node: Chemnitz}
  h10: {node: Darmstadt}
  h11: {node: Dortmund}
  h12: {node: Dresden}
  h13: {node: Duesseldorf}
  h14: {node: Erfurt}
  h15: {node: Essen}
  h16: {node: Flensburg}
  h17: {node: Frankfurt}
  h18: {node: Freiburg}
  h19: {node: Fulda}
  h20: {node: Giessen}
  h21: {node: Greifswald}
  h22: {node: Hamburg}
  h23: {node: Hannover}
  h24: {node: Kaiserslautern}
  h25: {node: Karlsruhe}
  h26: {node: Kassel}
  h27: {node: Kempten}
  h28: {node: Kiel}
  h29: {node: Koblenz}
  h30: {node: Koeln}
  h31: {node: Konstanz}
  h32: {node: Leipzig}
  h33: {node: Magdeburg}
  h34: {node: Mannheim}
  h35: {node: Muenchen}
  h36: {node: Muenster}
  h37: {node: Norden}
  h38: {node: Nuernberg}
  h39: {node: Oldenburg}
  h40: {node: Osnabrueck}
  h41: {node: Passau}
  h42: {node: Regensburg}
  h43: {node: Saarbruecken}
  h44: {node: Schwerin}
  h45: {node: Siegen}
  h46: {node: Stuttgart}
  h47: {node: Trier}
  h48: {node: Ulm}
  h49: {node: Wesel}
  h50: {node: Wuerzburg}
