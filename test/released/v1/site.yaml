# Every key of a version 1 site file, but for the calibrations in other_cameras.yaml.
version: 1
frame_id: yard
cameras:
  pole:
    image_size: [320, 180]
    source: /pole/image_raw
    fps: 5
    time_offset: 0.0
    ignore: [[[0, 0], [40, 0], [40, 10], [0, 10]]]
    calibration: {file: calibration.yaml}
classes: [pedestrian, {name: cart, size: [2, 1, 1.2], max_speed: 5, roof: 0.9}]
area: [[-5, -3], [5, -3], [5, 3], [-5, 3]]
gates:
  west: [[-5, -3], [-4, -3], [-4, 3], [-5, 3]]
  east: [[4, -3], [5, -3], [5, 3], [4, 3]]
lines:
  middle: [[0, -3], [0, 3]]
zones:
  bay:
    polygon: [[0.5, -3], [3, -3], [3, 3], [0.5, 3]]
    restricted: [pedestrian]
    dangerous: [cart]
    shoulder: [cart]
    one_way: {direction: [1, 0], classes: [cart]}
    waiting: true
    stall_after: 60
    speed_limit: {cart: 2, default: 3}
map: {image: map.png, metres_per_pixel: 2, origin: [-8, -8]}
foreground:
  method: adaptive
  max_pixels: 130000
  threshold: 14.0
  adapt_time: 4.0
  hold_time: 600.0
tracker:
  method: hmm
  exact: false
  cell_size: 0.15
  beam: 32
  max_delay: 3.0
  max_rate: 13.0
  max_hidden: 8.0
  evidence: 250.0
  entry_cost: 10.0
  p_fg: 0.7
  p_bg: 0.88
classic:
  min_region: 0.2
  confirm: 0.5
  delay: 1.5
  similarity_weight: 0.5
  particles: 200
  agility: 0.7
live:
  max_skew: 0.1
  max_wait: 1.0
  timeout: 2.0
  max_gap: 5.0
  max_backlog: 1.0
  watch_view: true
  frozen_after: 5.0
  max_storage: 2000.0
events:
  position_noise: 0.2
  smoothing: 1.0
  track_timeout: 30.0
  gate_reach: 3.0
  short_track: 2.0
  margin: 0.4
  stop_speed: 0.3
  stop_duration: 1.5
  turn_angle: 0.5
  u_turn_angle: 2.6
  lane_width: 3.5
  speed_change: 1.0
  rule_distance: 5.0
  count_interval: 900.0
  max_gap: 2.0
  speed_limit: 1.0
  stall_after: {cart: 60}
  movements: [{from: east, to: west, turn: straight, forbidden: [cart]}]
  routes: routes.json
  illegal_routes: {westward: [cart]}
  compound:
    came_to_rest: {first: line_cross, without: turn, then: {type: stop, zone: bay}, within: 10}
