# The vehicle of kinematic_vehicle.py passes a box in a 3 m lane.
version: 1
vehicle:
  wheelbase_m: 1.53
  front_overhang_m: 0.45
  rear_overhang_m: 0.415
  width_m: 1.095
  max_steer_deg: 33
  steering_ratio: 12
  # Its tyres neither slip, scrub nor pull the wheel straight.
  understeer_deg_per_g: 0
  rear_slip_deg_per_g: 0.5  # the least that is allowed
  eps: {delay_s: 0.01, scrub_a: 0, aligning_a_per_g: 0, backlash_deg: 0}
  ir: []  # no IR board, so no `ir` bytes are needed
mission:
  kind: corridor
  left: [[0, 1.5], [30, 1.5]]
  right: [[0, -1.5], [30, -1.5]]
  obstacles:
    - [[14, 0.3], [16, 0.3], [16, 1.3], [14, 1.3]]
  speed_kmh: 10
  clearance_m: 0.2
