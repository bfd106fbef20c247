# A run file for a real vehicle: a 30 m lane at walking pace. Copy it, and measure your own vehicle and lane.
version: 1
vehicle: micro_ev
mission:
  kind: corridor
  left: [[0, 1.5], [30, 1.5]]
  right: [[0, -1.5], [30, -1.5]]
  speed_kmh: 4
hardware:
  can: {interface: socketcan, channel: can0}
  ir_port: /dev/ttyACM0   # a name in /dev/serial/by-id survives replugging
