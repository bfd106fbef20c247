# A corner too tight for one sweep, driven with no pose fixes: by odometry and the body's IR sensors.
version: 1
vehicle: scooter
mission:
  kind: corner
  turn: right
  entry_width_m: 1.26
  exit_width_m: 1.26
  clearance_m: 0.1
  start: {x_m: 0.52, y_m: -1.32, heading_deg: 90}
  speed_kmh: 3
sim:
  fixes: false
