# A 3.5 m lane that a parked car narrows by 1 m, passed at 40 km/h.
version: 1
vehicle: sedan
mission:
  kind: corridor
  left: [[0, 1.75], [92, 1.75]]
  right: [[0, -1.75], [92, -1.75]]
  obstacles:
    - [[47.6, 0.75], [52.4, 0.75], [52.4, 2.55], [47.6, 2.55]]
  speed_kmh: 40
  max_lateral_g: 0.05
  clearance_m: 0.25
