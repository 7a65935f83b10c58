"""The report in a real browser: on a phone, a laptop, a large screen and paper."""

import itertools

import numpy as np
import pytest
from counted import count

from hmm_tracker.evaluation.sheets import Entry
from hmm_tracker.records import Event, Track, TrackFrame
from hmm_tracker.results.review.audit import Audit
from hmm_tracker.site import parse_site

T0 = 1_767_306_600  # 22:30 UTC
NAMES = (
    "Bürgermeister-Friedrich-Wilhelm-Straße (westbound carriageway)",
    "Donaudampfschifffahrtsgesellschaftskapitänsweg_south_approach",
    "Martin Luther King Jr Boulevard",
    *"abcde",
)
A4 = 703
"""Pixels between the margins."""
FAULTS = """
const faults = [], boxes = [], page = document.documentElement;
if (page.scrollWidth > page.clientWidth) faults.push("the page scrolls sideways");
const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
for (let node; (node = walker.nextNode()); ) {
  const text = node.data.trim(), parent = node.parentElement, range = new Range();
  if (!text) continue;
  range.selectNodeContents(node);
  const lines = [...range.getClientRects()], scale = parent.ownerSVGElement?.getScreenCTM().a ?? 1;
  if (parseFloat(getComputedStyle(parent).fontSize) * scale < 11) faults.push(`tiny: ${text}`);
  const height = new Set(lines.map((line) => line.top)).size;
  const splinters = text.length < 4 * height || /^[\\d.]+$/.test(text);
  if (height > 1 && splinters) faults.push(`broken: ${text}`);
  for (const holder of ["td, th", "svg", ".cards > *, .tiles > *", "section", "body"]) {
    const room = parent.closest(holder)?.getBoundingClientRect();
    const within = (a, b) => lines.every((line) => line[a] > room[a] - 1 && line[b] < room[b] + 1);
    if (room && !(within("left", "right") && (holder != "svg" || within("top", "bottom")))) {
      faults.push(`outside its ${holder}: ${text}`);
    }
  }
  boxes.push(...lines.map((line) => [line, node]));
}
boxes.sort(([a], [b]) => a.top - b.top).forEach(([a, node], i) => {
  for (let k = i + 1; k < boxes.length && boxes[k][0].top < a.bottom - 4; k++) {
    const [b, other] = boxes[k], slanted = /rotate.(?!-?90 |0 )/.test(node.parentElement.outerHTML);
    if (other != node && !slanted && Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1) {
      faults.push(`${node.data} covers ${other.data}`);
    }
  }
});
return faults;
"""


def junction(arms):
    """Long names, large counts, two days, and a place for every study."""
    spots = {name: 30 * np.exp(2j * np.pi * i / arms) for i, name in enumerate(NAMES[:arms])}
    lane = [[-25, -4], [-5, -4], [-5, 0], [-25, 0]]
    site = {
        "version": 1,
        "name": f"{NAMES[0]} at {NAMES[1]}",
        "timezone": "UTC",
        "classes": ["car", "truck", "pedestrian"],
        "groups": {"Articulated_and_rigid_heavy_goods_vehicles": ["truck"]},
        "gates": {
            n: [[z.real, z.imag] for z in (at * 1j**0.1, at / 1j**0.1)] for n, at in spots.items()
        },
        "lines": {NAMES[1]: [[-15, -4], [-15, 4]]},
        "crossings": {NAMES[0]: [[-14, -4], [-14, 4]]},
        "zones": {NAMES[2]: {"polygon": lane, "waiting": True}, NAMES[1]: {"polygon": lane}},
        "events": {"speed_limit": "50 km/h", "max_gap": 61},
    }
    site, rng, events = parse_site(site), np.random.default_rng(0), []
    for n, (origin, goal) in enumerate(list(itertools.permutations(spots, 2)) * (1600 // arms**2)):
        time, kind = T0 + rng.uniform(60, 7000), ("car", "car", "truck", "pedestrian", "car")[n % 5]
        kinds = {
            "stop": {"zone": None},
            "line_cross": {"line": NAMES[1], "direction": "left", "speed": rng.uniform(20, 40)},
            "crossing" if kind == "pedestrian" else "turn": {
                "crossing": NAMES[0],
                "direction": "forward",
            },
            "zone_exit": {"zone": NAMES[1], "dwell": 50.0},
            "conflict": {"other": 0, "other_class": "pedestrian", "pet": 1.2, "ttc": None},
            "exit": {},
            "movement": {"from": origin, "to": goal, "turn": "left", "start": time - 9},
        }
        if arms == 4:
            kinds["movement"]["turn"] = ("right", "straight", "left")[n % 3]
        place = rng.uniform(-25, -5), -2
        events += [Event(time + i, k, n, kind, *place, f) for i, (k, f) in enumerate(kinds.items())]
    times = [time for time in range(T0, T0 + 7201, 60) if not 500 < time - T0 < 800]
    frames = [TrackFrame(t, (Track(0, "car", 0, t % 7, 0, 0, 0),) * (t == T0)) for t in times]
    return site, frames, events, {"warnings": [f"camera a: {NAMES[1] * 2}"]}


@pytest.fixture(scope="module", params=[4, 8])
def page(request, tmp_path_factory):
    site, *rest = junction(request.param)
    true = [Entry(e) for e in rest[1] if e.type == "movement" and e.id % 7]
    audit = Audit([(T0 + 1000, T0 + 2000), (T0 + 4000, T0 + 5000)], true, timed=True)
    count(site, folder := tmp_path_factory.mktemp("report"), *rest, audit=[audit])
    return folder / "report.html"


@pytest.fixture
def faults(browser):
    def look(page, width):
        screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print" * (width == A4)})
        browser.get(page.as_uri())
        return browser.execute_script(FAULTS)

    yield look
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})


@pytest.mark.parametrize("width", [390, 1366, 1920, A4])
def test_nothing_is_clipped_covered_or_too_small(page, faults, width):
    assert page.read_text().count("<h2>") >= 12
    assert not (found := faults(page, width)), "\n".join(found)


@pytest.mark.parametrize("page", [4], indirect=True)
def test_the_check_sees_each_fault(page, faults, tmp_path):
    spoilt = "<style>small {font-size: 3px} .tiles b {width: 9px} td {padding: 0 40px}"
    spoilt += ".tick {left: 0 !important}</style>"
    (tmp_path / "report.html").write_text(page.read_text() + spoilt)
    found = " ".join(faults(tmp_path / "report.html", 390))
    assert all(word in found for word in ("sideways", "tiny", "broken", "outside", "covers"))
