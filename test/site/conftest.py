import pytest
import yaml

SITE = """\
version: 1
cameras:
  north:
    image_size: [960, 540]
    source: north/image_raw
    time_offset: 0.25
    ignore: [[[0, 0], [300, 0], [300, 30], [0, 30]]]
    calibration:
      points:
        - {pixel: [257.7, 410.6], ground: [-16, -6]}
        - {pixel: [84.6, 285.7], ground: [-16, 6]}
        - {pixel: [741.0, 399.1], ground: [-6, -16]}
        - {pixel: [875.3, 271.6], ground: [6, -16]}
        - {pixel: [576.5, 128.9], ground: [16, 6]}
  posed:
    image_size: [640, 480]
    calibration: {intrinsics: lens.yaml, position: [0, 0, 9], orientation: [1, 0, 0, 0]}
  tsai:
    image_size: [640, 480]
    calibration: {file: tsai.xml}
classes: [car, {name: forklift, size: [3, 1.2, 2.2], max_speed: 5}]
area: [[-18, -18], [18, -18], [18, 18], [-18, 18]]
gates:
  west: [[-18, -6], [-15, -6], [-15, 6], [-18, 6]]
  east: [[15, -6], [18, -6], [18, 6], [15, 6]]
lines:
  stop_line: [[-8, -4], [-8, 0]]
zones:
  tram: {polygon: [[0, 0], [9, 0], [9, 2], [0, 2]], restricted: [car], one_way: [1, 0]}
foreground: {method: adaptive, threshold: 12}
tracker: {method: hmm, cell_size: 0.2, exact: false}
events:
  speed_limit: {car: 14, default: 5}
  movements: [{from: west, to: east, turn: straight}]
  compound:
    ran: {then: {type: line_cross, line: stop_line}, without: stop, within: 5}
"""
LENS = """\
image_width: 640
image_height: 480
camera_matrix: {rows: 3, cols: 3, data: [500.5, 0, 320, 0, 500.5, 240, 0, 0, 1]}
distortion_model: plumb_bob
distortion_coefficients: {rows: 1, cols: 5, data: [-0.1, 0.02, 0.001, 0.001, 0]}
"""
TSAI = """\
<?xml version="1.0" encoding="UTF-8"?>
<Camera name="tsai">
  <Geometry width="640" height="480" dpx="0.005" dpy="0.005"/>
  <Intrinsic focal="4.5" kappa1="0.004" cx="320" cy="240" sx="1.0"/>
  <Extrinsic tx="0" ty="0" tz="20000" rx="2.3" ry="0" rz="0"/>
</Camera>
"""


@pytest.fixture
def site_file(tmp_path):
    """A valid site with every calibration form, beside the files that it names."""
    for name, text in {"site.yaml": SITE, "lens.yaml": LENS, "tsai.xml": TSAI}.items():
        (tmp_path / name).write_text(text)
    return tmp_path / "site.yaml"


@pytest.fixture
def document(site_file):
    return yaml.safe_load(site_file.read_text())
