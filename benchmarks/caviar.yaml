# The shopping-centre corridor of the CAVIAR project (EC IST 2001 37540), with its ground points in
# metres. x runs from the shop front across the corridor, and y away from the camera `cor`; the
# points are right-handed as published.
version: 1
cameras:
  cor:
    image_size: [384, 288]
    calibration:
      points:
        - {pixel: [91, 163], ground: [0, 9.75]}
        - {pixel: [241, 163], ground: [2.9, 9.75]}
        - {pixel: [98, 266], ground: [0, -1.1]}
        - {pixel: [322, 265], ground: [2.9, -1.1]}
    ignore:
      - &clock [[0, 0], [212, 0], [212, 10], [0, 10]]
      - [[0, 10], [80, 10], [80, 288], [0, 288]]  # the shop front, which hides and mirrors
  front:
    image_size: [384, 288]
    time_offset: -3.04  # 76 frames, by the burnt-in clocks; 77 in OneLeaveShop1
    calibration:
      points:
        - {pixel: [60, 153], ground: [0, 0]}
        - {pixel: [359, 153], ground: [0, 9.75]}
        - {pixel: [50, 201], ground: [3.82, 0.98]}
        - {pixel: [367, 200], ground: [3.82, 8.78]}
    ignore: [*clock]
classes: [pedestrian]
area: [[-0.7, -2], [3.8, -2], [3.8, 14], [-0.7, 14]]
gates:
  shop: [[-0.7, 5], [0, 5], [0, 8.9], [-0.7, 8.9]]
  near: [[-0.7, -2], [3.8, -2], [3.8, -1], [-0.7, -1]]
  far: [[-0.7, 13], [3.8, 13], [3.8, 14], [-0.7, 14]]
