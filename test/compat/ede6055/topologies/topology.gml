# Two cities
graph [
  node [ id 0 label "Zürich" router_id "10.255.0.1" Latitude 47.4 Longitude 8.5 ]
  node [ id 1 label "Oslo" router_id "10.255.0.2" Latitude 59.9 Longitude 10.8 ]
  edge [ source 0 target 1 LinkSpeedRaw 1.0e9 ]
]
