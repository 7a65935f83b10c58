"""The pictures of a video, for tests that feed them on or compare them."""

from hmm_tracker.sources.video.footage import clip_paths, open_clip


class Footage:
    """A video, or a folder's first one."""

    def __init__(self, path):
        self._clip = open_clip(clip_paths(path)[0])
        self.fps = self._clip.fps
        self.length = round(self._clip.duration * self.fps)

    def frames(self, stride=1):
        """The index and the picture of every `stride`th frame."""
        return ((k, frame.picture()) for k, _, frame in self._clip.frames() if k % stride == 0)
