version: 1
points:
  - {pixel: [89.4, 149.9], ground: [-3, -3]}
  - {pixel: [229.6, 149.9], ground: [3, -3]}
  - {pixel: [206.2, 67.9], ground: [3, 3]}
  - {pixel: [112.8, 67.9], ground: [-3, 3]}
