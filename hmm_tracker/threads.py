"""Keeps OpenCV and BLAS from starting threads that spin."""

import os


def use_one_thread() -> None:
    """Call this before numpy is imported."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    import cv2

    cv2.setNumThreads(1)
