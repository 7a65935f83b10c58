"""The numbers that shape the tracker's behaviour, apart from the site file's own keys.

Each has its unit, its meaning and its source:

    physics   how people, vehicles and cameras are
    trials    chosen by trials on the benchmark's clips
    start     where an estimate from the stream begins
    calibration   fitted so that probabilities come true on those clips
    budget    a trade of time against search errors; it does not change what a path scores

A "silhouette" is the evidence of a full one of the smallest class: `tracker.evidence` a second.
An "entry" is `tracker.entry_cost`.
"""

from typing import NamedTuple


class Parameters(NamedTuple):
    # Masks
    clutter: float = 0.02  # chance of foreground far from any object; physics
    halo: float = 0.27  # its least width, over the root of the silhouette's area; trials
    shadow: float = 0.07  # share of faint pixels on a halo's side at which it widens; trials
    shadow_reach: float = 1.5  # its greatest width; trials
    sharpness: float = 2.3  # power of a mask's probability by which a pixel counts; trials
    tempering: float = 0.66  # power of a blob's size by which its pixels weigh less; trials
    blob_reach: float = 1.5  # sides of the reference silhouette in which that is measured; trials
    min_pixels: float = 40.0  # pixels; a smaller silhouette is worth less than a full one; physics
    miss: float = 0.07  # silhouettes; the most lost in a view that misses an object; trials
    views: float = 0.4  # power of the number of views by which each weighs less; trials
    legs: float = 0.56  # how much background counts between legs, against in a torso; trials
    corner: float = 0.85  # share of a vehicle's top and bottom band that it fills; start
    thinnest: float = 0.3  # share of its cuboid's width that a band is learnt to fill; physics
    widest: float = 1.3  # and at most; physics
    fill: float = 0.7  # share of its bounding box that the reference silhouette fills; physics
    in_view: float = 0.95  # share of an object in the picture, for it to teach anything; physics
    halo_rate: float = 3.0  # widths a second by which a halo's faint side grows; trials
    faint_body: float = 0.4  # faint share of its middle, above which an object teaches none; trials
    longest_step: float = 0.2  # s; a frame after a longer gap is worth no more; trials
    memory: float = 10.0  # s of lone objects over which a shape is learnt; budget

    # Optical flow
    flow: float = 0.33  # worth of foreground that moves as its object does, over its own; trials
    flow_error: float = 0.35  # standard deviation of a vector, over its length; trials
    flow_noise: float = 0.6  # pixels more; a shorter vector is no motion; trials
    flow_gap: float = 0.25  # s; masks that are farther apart cannot be matched; trials
    flow_cell: float = 0.45  # sides of the reference silhouette between vectors; budget

    # Colours
    colour: float = 0.35  # worth of foreground that has its object's colour, over its own; trials
    chance_fit: float = 0.6  # a colour that fits no better says nothing; trials
    brightness_error: float = 0.25  # standard deviation of a sample's log brightness; trials
    hue_error: float = 0.06  # and of its log hues; trials
    colour_cell: float = 0.25  # sides of the reference silhouette between samples; budget
    recall: float = 20.0  # s for which a walker who is lost inside the area may return; trials
    wander: float = 0.7  # m/s by which their place grows unsure meanwhile; physics
    glimpse: float = 0.1  # s of a whole silhouette after which colours count half; trials
    recall_error: float = 2.3  # those deviations, at which a stranger is as likely; trials
    recall_floor: float = 0.1  # of their square, so that no match is certain; physics
    recall_slope: float = 2.0  # nats for each factor e in the square of that error; calibration

    # Cameras that disagree
    clock_error: float = 0.4  # s; standard deviation of a camera's; start
    pose_error: float = 0.25  # m; and of where it sees the ground; start
    pose_evidence: float = 0.7  # nats a second for an object that a camera sees in place; trials
    pose_memory: float = 15.0  # s over which those errors are learnt; budget

    # Boxes
    box_gain: float = 20.0  # nats for a perfect match with a box of score 1; trials
    box_error: float = 0.08  # standard deviation of a box's edge, over its size; trials
    least_missed: float = 0.05  # share of objects that the best detector misses; physics

    # The weights of masks and boxes
    box_rate: float = 0.02  # weight of one object in one detector frame, in a running mean; budget
    near_fit: float = 0.1  # a box that fits an object less is another's; physics
    detector_timeout: float = 3.0  # s of silence after which masks count in full again; physics
    good_masks: float = 0.65  # the quality from which masks count in full; trials
    good_boxes: float = 0.75  # and boxes; trials
    good_cover: float = 0.4  # share of objects with a box at which masks give way in full; trials
    least_weight: float = 0.1  # of a source, so that it can prove itself again; trials

    # Life
    existence: float = 0.025  # silhouettes that a car costs; trials
    walker_existence: float = 0.045  # and a class with no heading, as clutter resembles it; trials
    rare_class: float = 0.045  # more for a vehicle that is no car; trials
    collision: float = 1.7  # silhouettes for two objects with one centre; trials
    headway: float = 0.45  # s of its own way that a vehicle keeps clear; trials
    interior: float = 3.0  # entries, for a vehicle to appear or vanish away from any border; trials
    walker_interior: float = 4.0  # and for a class with no heading; trials
    rim: float = 1.5  # lengths outside the area, beyond 2 m, to which objects are followed; trials

    # Motion and size
    walker_acceleration: float = 0.22  # m^2/s^3, at a top speed of 4 m/s and in proportion; trials
    vehicle_acceleration: float = 6.0  # m^2/s^3; with less, hard braking reads slow; trials
    turning: float = 0.075  # rad^2/s of a vehicle's heading; trials
    slip: float = 0.15  # m/s sideways, or over the top speed, for half a nat a second; physics
    under_way: float = 2.0  # m/s above which a vehicle no longer stands; physics
    size_spread: float = 0.12  # standard deviation of a log size within a class; trials
    stature_spread: float = 0.035  # the same for the height of a class with no heading; physics
    size_drift: float = 0.28  # those variances a second, by which a fitted size wanders; trials
    size_reversion: float = 2.7  # times a second that the class's size counts again; trials
    scale_inertia: float = 1200.0  # s over a log size's variance, to learn the scale; trials
    scale_limit: float = 0.15  # the most that its log may be off; physics

    # Proposals
    edge_error: float = 0.04  # jitter of a mask's edge, over the silhouette's side; trials
    scan_reach: float = 3.0  # standard deviations over which an edge is sought; budget
    scan_inward: float = 0.3  # share of the silhouette; with more, edges could cross; physics
    least_shown: float = 0.1  # a halo's gain over its cost, below which edges mislead; trials
    looseness: float = 0.15  # lengths about a path in which it is fitted again; budget
    birth_depth: float = 0.3  # lengths from a blob's foot to its object's centre; start
    birth_spread: float = 0.4  # lengths by which that place is off; start
    range_error: float = 0.05  # and this share of its distance from the camera; start
    fitted_heading: float = 0.01  # rad^2; the variance of a heading that was fitted before; start
    guessed_heading: float = 0.1  # and of one that was not; start

    # Search and report
    margin: float = 1.5  # entries by which a rival may trail the best; budget
    tie: float = 1.0  # nats by which it must lead to take its place; trials
    hindsight: float = 2.5  # s for which a frame stays open at least; budget
    revision: float = 0.4  # s between revisions of an object, at the least; budget
    longest_rest: float = 9.0  # times as long, for one that goes on standing; budget
    least_birth: float = 0.1  # share of a silhouette, or of box_gain, that is worth a birth; budget
    births: float = 3.0  # failed births after which a step tries no more; budget
    retry: float = 1.5  # times a failed birth's worth, to be tried again at once; budget
    min_life: float = 0.35  # s in the area before an object is reported; physics
    outsize_sigmas: float = 3.5  # over its class's usual size, a vehicle is of the next; trials
    outsize_step: float = 0.33  # if it has also gone that share of the way there; trials

    # Confidence
    base_odds: float = 1.5  # nats that an object with no margin exists, if 1 m unsure; calibration
    margin_odds: float = 0.45  # more for each factor e in its margin; calibration
    join_nats: float = 10.0  # of a rival's advantage, for each nat of its odds; calibration
    overconfidence: float = 1.5  # the errors' true covariance, over the filter's; calibration

    # Parts of other road users
    drawbar: float = 3.5  # m between two fitted bodies that may be coupled, at most; physics
    tow_reach: float = 5.25  # m to which that gap may open in one frame; trials
    hitch_height: float = 0.6  # m; physics
    towing_width: float = 1.2  # m; narrower vehicles ride close together, and tow nothing; physics
    half_lane: float = 1.6  # m to one side, within which they are in line; physics
    tow_gap: float = 0.3  # s of clear road between them, which no driver keeps; physics
    tow_slip: float = 0.35  # the difference of their fitted velocities, over their speed; trials
    caster: float = 1.5  # times a car's height, from which a shadow is as large as one; physics
    plain: float = 0.7  # a shadow's spread of brightness over its vehicle's, at most; trials
    own_outline: float = 0.3  # a walker's share of foreground, less twice that around it; trials
    own_way: float = 1.0  # m that it must go within the open frames; physics
    own_gain: float = 0.3  # silhouettes that a walker must explain alone; trials


DEFAULTS = Parameters()
