# A synthetic four-arm junction, seen from two 13 m poles at opposite corners.
version: 1
cameras:
  southwest:
    image_size: [960, 540]
    source: southwest/image_raw
    calibration:
      points:
        - {pixel: [257.7, 410.6], ground: [-16, -6]}
        - {pixel: [84.6, 285.7], ground: [-16, 6]}
        - {pixel: [741.0, 399.1], ground: [-6, -16]}
        - {pixel: [875.3, 271.6], ground: [6, -16]}
        - {pixel: [576.5, 128.9], ground: [16, 6]}
        - {pixel: [363.1, 131.2], ground: [6, 16]}
  northeast:
    image_size: [960, 540]
    source: northeast/image_raw
    calibration:
      points:
        - {pixel: [200.9, 391.9], ground: [16, 6]}
        - {pixel: [85.4, 264.7], ground: [16, -6]}
        - {pixel: [679.1, 414.7], ground: [6, 16]}
        - {pixel: [871.6, 292.6], ground: [-6, 16]}
        - {pixel: [605.3, 132.9], ground: [-16, -6]}
        - {pixel: [392.4, 128.4], ground: [-6, -16]}
classes: [car, van, bus, bicycle, pedestrian]
area: [[-18, -6.5], [-9, -6.5], [-6.5, -9], [-6.5, -18], [6.5, -18], [6.5, -9], [9, -6.5],
       [18, -6.5], [18, 6.5], [9, 6.5], [6.5, 9], [6.5, 18], [-6.5, 18], [-6.5, 9], [-9, 6.5],
       [-18, 6.5]]
gates:
  west: [[-18, -6.5], [-15, -6.5], [-15, 6.5], [-18, 6.5]]
  south: [[-6.5, -18], [6.5, -18], [6.5, -15], [-6.5, -15]]
  east: [[15, -6.5], [18, -6.5], [18, 6.5], [15, 6.5]]
  north: [[-6.5, 15], [6.5, 15], [6.5, 18], [-6.5, 18]]
lines:
  stop_line: [[-8, -3.5], [-8, 0]]
zones:
  box: {polygon: [[-3.5, -3.5], [3.5, -3.5], [3.5, 3.5], [-3.5, 3.5]]}
