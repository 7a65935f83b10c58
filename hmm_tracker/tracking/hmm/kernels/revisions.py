"""Offers each group of a site with several classes its splits and mergers."""

from hmm_tracker.jit import lean_kernel
from hmm_tracker.tracking.hmm.kernels.layout import (
    COLUMNS,
    MAX_LABELS,
    NONE,
    Scene,
    Search,
    i64,
)
from hmm_tracker.tracking.hmm.kernels.mergers import try_merge
from hmm_tracker.tracking.hmm.kernels.splits import SPLIT_EVERY, smaller_class, try_split


@lean_kernel
def revise(scene: Scene, search: Search) -> None:
    """Offer each group at most one split or merger; the search left it a row for that."""
    run = scene.run[0]
    for g in range(run.groups):
        group, offered = search.groups[g], False
        for m in range(run.members):
            member = search.members[m]
            if offered or member.group != g or member.pose == NONE:
                continue
            for junior in range(group.columns):
                if junior != member.column and search.rows[group.first].pose[junior] != NONE:
                    offered = offered or try_merge(scene, search, m, junior, group)
            small = smaller_class(scene, i64(scene.poses[member.pose].kind))
            room = group.columns < COLUMNS and run.members + run.added < MAX_LABELS - 1
            if (
                not offered
                and small != NONE
                and room
                and (run.frame + member.label) % SPLIT_EVERY == 0
            ):
                offered = try_split(scene, search, m, small, group)
                run.added += offered
