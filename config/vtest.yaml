# vtest.avi from Debian's opencv-doc package: view 1 of PETS 2009 S2.L1 (J. Ferryman and
# A. Shahrokni, University of Reading). The ground points follow from its published calibration.
version: 1
cameras:
  view1:
    image_size: [768, 576]
    source: /usr/share/doc/opencv-doc/examples/data/vtest.avi
    fps: 7  # the file claims 10
    calibration:
      points:
        - {pixel: [60, 190], ground: [-4.89, 7.44]}
        - {pixel: [380, 150], ground: [3.91, 1.46]}
        - {pixel: [720, 150], ground: [7.77, -8.79]}
        - {pixel: [80, 360], ground: [-15.38, -4.34]}
        - {pixel: [400, 300], ground: [-9.88, -7.68]}
        - {pixel: [700, 330], ground: [-9.09, -13.49]}
        - {pixel: [200, 520], ground: [-18.92, -10.19]}
        - {pixel: [600, 520], ground: [-16.50, -14.61]}
    ignore:  # a lamp post, and the sign on it
      - [[424, 40], [436, 40], [436, 202], [444, 202], [444, 242], [436, 242], [436, 392],
         [424, 392], [424, 242], [414, 242], [414, 202], [424, 202]]
classes: [pedestrian]
area: [[-2.6, 12.8], [7.7, 6.1], [18.9, -7.3], [-16.8, -16.7], [-21.2, -9.0]]
