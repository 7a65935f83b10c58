"""The numbers that shape the adaptive model's masks, apart from the site file's own keys.

A "level" is a grey level of a clear day's picture. Fog, dusk and shade lower the contrast, and a
level shrinks with it: see light.py. The values were chosen by trials on benchmarks/accuracy.
"""

from typing import NamedTuple


class Parameters(NamedTuple):
    # Contrast and light
    clear_day: float = 100.0  # levels from a place's black to its mean brightness
    detail: float = 8.0  # levels that a clear day has, over the mean of its fine detail
    least_contrast: float = 0.1  # grey levels in a level, at least
    memory: float = 30.0  # s for which objects show how thin the veil is, and how sharp the lens
    toe: float = 16.0  # levels added to a brightness before dividing by it
    light_tolerance: float = 16.0  # levels off the last frame's light at which a pixel weighs half
    light_reach: float = 0.7  # cells over which the light is smoothed
    light_doubt: float = 0.3  # error of a change of light, over that change
    light_step: float = 0.45  # the largest step within light, over a pixel's limit
    light_follow: float = 0.3  # share of a step that a column's light follows
    light_dimmest: float = 0.12  # the most that it dims, or shade would lead smoothly into a car

    # Change
    weber: float = 0.4  # share of the threshold that grows with a pixel's own brightness
    noise_sigmas: float = 1.6  # standard deviations of the camera's noise that are no change
    flicker_sigmas: float = 3.0  # and of a pixel's own, as of leaves
    chroma: float = 2.0  # weight of a change of colour, against one of brightness

    # Shadows and glare
    shade_darkest: float = 0.55  # share of the light that a soft shadow leaves, at least
    shade_span: float = 21.0  # rows; shade between parts of an object this close belongs to it
    shadow_evenness: float = 0.75  # mean depth of a hard shadow's column, over its greatest
    shadow_ripple: float = 1.15  # how far that depth travels, over going straight down and up
    caster_share: float = 0.25  # of a blob is not evenly dark, if it holds a hard shadow
    soft_step: float = 0.12  # over the brightness; glare's outline has smaller steps
    glare_share: float = 0.16  # of an outline that is so soft makes glare; half as much, none

    # Probability
    p_blob: float = 0.68  # of a pixel in an outlined blob, with no new edge near it
    p_shadow: float = 0.42  # of one in a shadow
    p_glare: float = 0.12  # of one that is brighter, in a blob of glare
    edge_faint: float = 0.08  # step over the brightness at which a new edge begins to count
    edge_clear: float = 0.26  # and at which it makes an object certain
    edge_sharp: float = 0.75  # what a tenth of changed pixels exceed, in a sharp picture
    blurriest: float = 0.4  # the least share of that to which the two above are scaled
    streak: float = 1.3  # discount on an upright edge in glare, for the share of light that is new

    # Outlines and ghosts
    outlined: float = 0.15  # share of an object's outline that has gained contrast; light has less
    ghost_share: float = 0.12  # and of a ghost's that has lost it
    ghost_edge: float = 30.0  # levels; a ghost leaves less of a step in the frame
    ghost_odds: float = 1.3  # places that have lost contrast, for each that has gained it
    ghost_odds_settled: float = 0.6  # once the blob has been still for `settled`
    ghost_odds_confirmed: float = 3.0  # after that time, where the background is confirmed
    known_again: float = 0.5  # share of a still blob that, looking as it once did, makes it a ghost
    settled: float = 1.5  # s


DEFAULTS = Parameters()
