# A one-seat electric car.
wheelbase_m: 1.53
front_overhang_m: 0.45
rear_overhang_m: 0.415
width_m: 1.095
max_steer_deg: 33
