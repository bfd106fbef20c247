# A four-wheeled mobility scooter.
wheelbase_m: 0.85
front_overhang_m: 0.17
rear_overhang_m: 0.175
width_m: 0.65
max_steer_deg: 42
