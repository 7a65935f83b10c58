"""One camera's foreground stage: checks and reduces frames, and runs the chosen model."""

import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Protocol

import numpy as np

from hmm_tracker.atomic import replacing
from hmm_tracker.errors import InputError
from hmm_tracker.foreground.adaptive import AdaptiveModel
from hmm_tracker.foreground.archives import open_archive
from hmm_tracker.foreground.colours import colours_of
from hmm_tracker.foreground.mixtures import Mog2Model, MomentsModel
from hmm_tracker.foreground.planes import to_planes
from hmm_tracker.foreground.scaling import checked, mask_size, reduced
from hmm_tracker.foreground.sight import may_be_hazy
from hmm_tracker.records import Image
from hmm_tracker.site import Site

FORMAT_VERSION = 1
PRIME_FRAMES = 96
MAX_FILE_BYTES = 64_000_000
_MODELS = {"adaptive": AdaptiveModel, "mog2": Mog2Model, "moments": MomentsModel}


class Model(Protocol):
    @property
    def background(self) -> Image | None:
        """The empty scene, once a frame has been seen."""

    def start_from(self, background: Image) -> None:
        """Take a picture as the empty scene."""

    def step(self, dt: float, frame: Image) -> Image:
        """The mask of a BGR frame that came `dt` seconds after the last."""


class Foreground:
    """Turns one camera's frames into masks. Its kernels are compiled once it is built."""

    def __init__(self, site: Site, camera_name: str) -> None:
        self._camera = site.camera(camera_name)
        self._settings = site.foreground
        self._size = mask_size(self._camera.image_size, site.foreground.max_pixels)
        self._hazy = may_be_hazy(site, self._camera)
        self.reset()
        colours_of(np.zeros((8, 8, 3), np.uint8), np.zeros((8, 8), np.uint8))  # compiles

    def reset(self) -> None:
        """Forget the background."""
        self._model: Model = _MODELS[self._settings.method](self._settings)
        if isinstance(self._model, AdaptiveModel):
            self._model.hazy = self._hazy
        self._time: float | None = None

    def step(self, time: float, image: Image) -> Image:
        """The mask of a BGR or grey frame of any scale: 0 to 255, reduced in size."""
        elapsed = 0.0 if self._time is None else time - self._time
        self._time = time
        # Rounding makes the answer the same whether stamps count from zero or from 1970.
        dt = round(min(elapsed, 1.0), 4) if elapsed > 0 else 0.0
        if isinstance(self._model, AdaptiveModel):
            return self._model.step_planes(dt, to_planes(checked(self._camera, image), self._size))
        return self._model.step(dt, self._reduced(image))

    def prime(self, images: Iterable[Image]) -> None:
        """Start from the median of frames spread evenly over a recording of any length."""
        kept: list[Image] = []
        stride = 1
        for index, image in enumerate(images):
            if index % stride == 0:
                kept.append(self._reduced(image).copy())
            if len(kept) == PRIME_FRAMES:
                kept, stride = kept[::2], stride * 2
        if kept:
            self._model.start_from(np.sort(np.stack(kept, -1), kind="stable")[..., len(kept) // 2])

    def save(self, path: str | Path) -> None:
        """Store the background, if there is one. A crash leaves the earlier file whole."""
        background = self._model.background
        if background is None:
            return
        with replacing(Path(path), "wb") as file:
            np.savez(file, version=FORMAT_VERSION, background=background)

    def load(self, path: str | Path) -> None:
        """Start from a background that `save` stored, with any method and mask size."""
        try:
            with open_archive(path, MAX_FILE_BYTES) as stored:
                if int(stored["version"]) != FORMAT_VERSION:
                    raise InputError(f"version {stored['version']} is newer than this release")
                background = self._reduced(stored["background"])
        except (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path}: not a readable background ({error}); delete it") from None
        except InputError as error:
            raise InputError(f"{path}: {error}; or delete it to learn the scene again") from None
        self._model.start_from(background)

    def _reduced(self, image: Image) -> Image:
        return reduced(self._camera, image, self._size)
