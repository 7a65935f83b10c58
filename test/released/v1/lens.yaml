image_width: 320
image_height: 180
camera_matrix: {rows: 3, cols: 3, data: [200, 0, 159.5, 0, 200, 89.5, 0, 0, 1]}
distortion_model: plumb_bob
distortion_coefficients: {rows: 1, cols: 5, data: [0, 0, 0, 0, 0]}
