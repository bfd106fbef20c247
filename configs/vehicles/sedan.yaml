# A large saloon car.
wheelbase_m: 2.85
front_overhang_m: 0.86
rear_overhang_m: 1.12
width_m: 1.82
max_steer_deg: 38.5
