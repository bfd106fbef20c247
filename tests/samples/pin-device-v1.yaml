# The reference geometry on a coarse grid. pin-table-v1.json was trained on simulated device 0, and
# pin-correction-v1.json fits simulated device 1 to it.
ring: {inner_radius_mm: 465, ahead_of_nose_m: 0.5}
pin: {length_mm: 580, width_mm: 370, behind_tail_m: 0.7}
sensors:
  - {x_mm: 530, y_mm: 0, heading_deg: 180}
  - {x_mm: 375, y_mm: 375, heading_deg: -135}
  - {x_mm: 0, y_mm: 530, heading_deg: -90}
  - {x_mm: -375, y_mm: 375, heading_deg: -45}
  - {x_mm: -530, y_mm: 0, heading_deg: 0}
  - {x_mm: -375, y_mm: -375, heading_deg: 45}
  - {x_mm: 0, y_mm: -530, heading_deg: 90}
  - {x_mm: 375, y_mm: -375, heading_deg: 135}
training: {step_mm: 60, yaw_step_deg: 15, max_yaw_deg: 30}
