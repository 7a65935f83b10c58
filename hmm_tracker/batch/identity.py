"""Digests that tell whether a run is the one that was interrupted."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from hmm_tracker import __version__
from hmm_tracker.batch.chunk_file import FORMAT_VERSION
from hmm_tracker.batch.job import Job
from hmm_tracker.sources.video.videos import Videos

SAMPLE_BYTES = 65536


def identity(job: Job, files: Iterable[Path], options: object) -> dict[str, str]:
    """By what a user would call each part. Files may have been moved, but not changed."""
    site, evidence = job.site, job.evidence
    cameras = [camera.fitted for camera in site.cameras.values()]  # they may come from other files
    inputs: list[object] = [job.recording.cameras, *map(_sampled, files)]
    if isinstance(job.recording, Videos):
        for parts in job.recording.parts.values():
            inputs += [(part.start, part.end, _sampled(part.clip.path)) for part in parts]
    chosen = job.start, job.end, job.prime, evidence.masks, evidence.rate, [*evidence.stored]
    models = [Path(model).name for model in evidence.models.values()]
    return {
        "version": f"{__version__} {FORMAT_VERSION}",
        "site": _digest(site.path.read_bytes(), cameras),
        "inputs": _digest(*inputs),
        "options": _digest(chosen, models, site.tracker.method, options),
    }


def _digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def _sampled(path: Path) -> object:
    """A file's size and ends. Reading a survey whole would take too long."""
    if path.is_dir():
        return _digest(sorted((p.name, p.stat().st_size) for p in path.iterdir() if p.is_file()))
    if not path.is_file():
        return None
    with path.open("rb") as file:
        head, size = file.read(SAMPLE_BYTES), path.stat().st_size
        file.seek(max(0, size - SAMPLE_BYTES))
        return size, hashlib.sha256(head + file.read()).hexdigest()
