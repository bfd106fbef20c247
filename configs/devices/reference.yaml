# An elliptic pin in a round ring, with 175 mm of room in every direction. It suits the micro EV.
# x is forwards and y to the left, from the middle of the ring.
ring: {inner_radius_mm: 465, ahead_of_nose_m: 0.5}
pin: {length_mm: 580, width_mm: 370, behind_tail_m: 0.7}
model: GP2Y0A21
sensors:  # in the order of the board's channels; recessed, so that the pin never comes too near to be read
  - {x_mm: 530, y_mm: 0, heading_deg: 180}
  - {x_mm: 375, y_mm: 375, heading_deg: -135}
  - {x_mm: 0, y_mm: 530, heading_deg: -90}
  - {x_mm: -375, y_mm: 375, heading_deg: -45}
  - {x_mm: -530, y_mm: 0, heading_deg: 0}
  - {x_mm: -375, y_mm: -375, heading_deg: 45}
  - {x_mm: 0, y_mm: -530, heading_deg: 90}
  - {x_mm: 375, y_mm: -375, heading_deg: 135}
training: {step_mm: 25, yaw_step_deg: 5, max_yaw_deg: 35}
