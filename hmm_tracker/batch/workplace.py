"""The folder in --out from which an unfinished run is resumed, and how it knows that run."""

import contextlib
import hashlib
import json
import math
import time
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

from hmm_tracker import __version__
from hmm_tracker.batch.chunk_file import FORMAT_VERSION, ChunkFile, read_chunk_file
from hmm_tracker.batch.job import Job
from hmm_tracker.errors import InputError, log
from hmm_tracker.results.review import corrections, sheet_file
from hmm_tracker.results.run_folder import RESUME, read_summary, unfinished_run
from hmm_tracker.sources.video.videos import Videos

_UUID = "[0-9a-f]" * 32
SAMPLE_BYTES = 65536


class Lease:
    """A file that lets a run's workers go on. They stop once it is gone, wherever they are."""

    def __init__(self, folder: Path) -> None:
        self.path = folder.absolute() / f"{uuid.uuid4().hex}.ticket"
        self._checked, self._revoked = -math.inf, False

    def new_chunk_file(self) -> Path:
        return self.path.with_name(f"{uuid.uuid4().hex}.jsonl")

    def revoked(self) -> bool:
        if abs(time.monotonic() - self._checked) > 0.2:
            self._checked, self._revoked = time.monotonic(), not self.path.exists()
        return self._revoked


class Workplace:
    def __init__(self, out: Path) -> None:
        self._out, self._folder = out, out / RESUME.parent
        self.lease = Lease(self._folder)
        self._unfinished, summary = unfinished_run(out), read_summary(out)
        self.earlier = self._unfinished or (summary if "identity" in summary else {})
        """The `identity` of the last run here, and whether it is `complete`."""

    def check(self, identity: Mapping[str, str], resume: bool, overwrite: bool) -> None:
        """Refuse to throw away an unfinished run, or to resume one that was of something else."""
        if self._unfinished and not (resume or overwrite):
            raise InputError(
                f"{self._out}: holds a run that was stopped; pass --resume to carry on with it, or "
                "--overwrite to start again"
            )
        if (self._out / corrections.FILE).exists() and not (overwrite or (resume and self.earlier)):
            raise InputError(
                f"{self._out}: has corrections, which would not fit new tracks; choose another "
                "--out, or pass --overwrite to set them aside"
            )
        before = self.earlier.get("identity", {})
        for part in identity if resume and self.earlier else ():
            if before.get(part) != identity[part]:
                raise InputError(
                    f"{self._out}: cannot be resumed, as the run there differs in its {part}; "
                    "restore that, or pass --overwrite in place of --resume to start again"
                )

    def begin(self, identity: Mapping[str, str], files: list[str], resume: bool) -> None:
        if not resume:
            self.finish()
        self._folder.mkdir(exist_ok=True)
        self.revoke()
        if not unfinished_run(self._out):
            record = {"format_version": FORMAT_VERSION, "identity": identity, "files": files}
            (self._out / RESUME).write_text(json.dumps(record), encoding="ascii")
        self.lease.path.touch()

    def set_review_aside(self) -> None:
        """Call it before other tracks take the place of those that were reviewed."""
        for path in (self._out / corrections.FILE, self._out / sheet_file.AUDIT):
            if path.exists():
                aside = path.rename(sheet_file.unused_name(path, "old"))
                log.warning(f"{path}: is of the earlier run, and is set aside as {aside.name}")

    def chunk_files(self) -> list[ChunkFile]:
        return [f for path in sorted(self._folder.glob("*.jsonl")) if (f := read_chunk_file(path))]

    def revoke(self) -> None:
        for lease in self._folder.glob("*.ticket"):
            lease.unlink(missing_ok=True)

    def finish(self) -> None:
        """There is nothing to resume."""
        for ours in RESUME.name, f"{_UUID}.jsonl", f"{_UUID}.ticket":
            for path in self._folder.glob(ours):
                path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            self._folder.rmdir()


def identity(job: Job, files: Iterable[Path], options: object) -> dict[str, str]:
    """Digests of a run's parts. Files may have been moved, but not changed."""
    site, evidence = job.site, job.evidence
    # These may come from other files.
    cameras: list[object] = [camera.fitted for camera in site.cameras.values()]
    cameras += [camera.reference_data for camera in site.cameras.values() if camera.reference]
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
