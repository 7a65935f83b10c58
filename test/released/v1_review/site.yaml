# Synthetic walkers, tracked by release 0.2.0.

version: 1
timezone: UTC
cameras:
  top: {image_size: [256, 96], calibration: {metres_per_pixel: 0.05}}
gates:
  west: [[0, 0], [2, 0], [2, 4.8], [0, 4.8]]
  east: [[10.8, 0], [12.8, 0], [12.8, 4.8], [10.8, 4.8]]
events: {count_interval: 30}
