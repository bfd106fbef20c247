# The same vehicle turns round between two walls that are 4.5 m apart.
extends: lane.yaml
mission:
  kind: manoeuvre
  start: {x_m: 0, y_m: 0, heading_deg: 0}
  goal: {x_m: 0, y_m: 2, heading_deg: 180}
  obstacles:
    - [[-10, 3.25], [10, 3.25], [10, 3.5], [-10, 3.5]]
    - [[-10, -1.5], [10, -1.5], [10, -1.25], [-10, -1.25]]
  clearance_m: 0.1
