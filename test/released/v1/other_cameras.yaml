version: 1
cameras:
  posed:
    image_size: [320, 180]
    calibration: {intrinsics: lens.yaml, position: [0, 0, 10], orientation: [1, 0, 0, 0]}
  pointed:
    image_size: [320, 180]
    calibration:
      points:
        - {pixel: [99.5, 149.5], ground: [-3, -3]}
        - {pixel: [219.5, 149.5], ground: [3, -3]}
        - {pixel: [219.5, 29.5], ground: [3, 3]}
        - {pixel: [99.5, 29.5], ground: [-3, 3]}
area: [[-5, -3], [5, -3], [5, 3], [-5, 3]]
