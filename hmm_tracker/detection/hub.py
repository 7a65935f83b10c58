"""Finds a model's file: on disk, or in a Hugging Face repository."""

import contextlib
import importlib
import re
from pathlib import Path, PurePosixPath
from types import ModuleType

from hmm_tracker.errors import InputError

SETTINGS_FILES = ("config.json", "preprocessor_config.json")
"""What Hugging Face keeps with a model: its class names, and how it wants its pictures."""

_REPOSITORY = re.compile(r"(\w[\w.-]*/\w[\w.-]*)(?::(.+\.onnx))?")
_USUAL_FILES = ("onnx/model.onnx", "model.onnx")
_TIMEOUT_S = 20


def extra(module: str) -> ModuleType:
    """Import a module of the `detector` extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"running a detector needs {module} ({gist(error)}); "
            "install the `detector` extra: pip install onnxruntime huggingface_hub"
        ) from None


def gist(error: Exception) -> str:
    """A library's complaint, short enough for one line."""
    lines = str(error).strip().splitlines() or [type(error).__name__]
    return lines[0].rsplit(" : ", 1)[-1][:200].rstrip(". ")


def model_file(model: str, folder: Path = Path()) -> Path:
    """The ONNX file that `model` names, downloaded if need be.

    `model` is a file or a folder, looked for in `folder` and then in the working directory, or
    `owner/name`, or `owner/name:file.onnx`.
    """
    try:
        for path in (folder / Path(model).expanduser(), Path(model)):
            if path.is_file():
                return path
            if model and path.is_dir():
                return path / _choose(model, _onnx_files(path), f"{model}/")
    except (OSError, RuntimeError) as error:
        raise InputError(f"{model[:200]}: {gist(error)}; check the path") from None
    match = _REPOSITORY.fullmatch(model)
    if not match or match[1].endswith((".onnx", ".pt", ".pth")):
        raise InputError(
            f"{model}: no such file; name an ONNX file, or a Hugging Face repository as owner/name"
        )
    return _from_hub(match[1], match[2])


def _onnx_files(folder: Path) -> list[str]:
    found = [*folder.glob("*.onnx"), *folder.glob("*/*.onnx")]
    return sorted(path.relative_to(folder).as_posix() for path in found)


def _choose(source: str, files: list[str], prefix: str) -> str:
    if not files:
        raise InputError(f"{source}: holds no ONNX file; export the model to ONNX, and name that")
    usual = [name for name in _USUAL_FILES if name in files]
    if not usual and len(files) > 1:
        raise InputError(
            f"{source}: holds {len(files)} ONNX files ({', '.join(files[:6])}); "
            f"name one, like {prefix}{files[0]}"
        )
    return (usual or files)[0]


def _from_hub(repository: str, file: str | None) -> Path:
    """An earlier download comes first: a start then needs no network, and results stay the same."""
    hub = extra("huggingface_hub")
    cached = {}
    with contextlib.suppress(OSError, ValueError):
        folder = Path(hub.snapshot_download(repository, local_files_only=True, allow_patterns=[]))
        cached = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*.onnx")}
    for name in [file] if file else _USUAL_FILES:
        if name in cached:
            return cached[name]
    try:
        return _download(hub, repository, file)
    except InputError:
        raise
    except Exception as error:  # each version of the client raises its own HTTP library's errors
        if not file and len(cached) == 1:
            return cached.popitem()[1]
        raise InputError(
            f"{repository}: no such file, and it cannot be downloaded from Hugging Face "
            f"({gist(error)}); check the name and the network, or name a local ONNX file"
        ) from None


def _download(hub: ModuleType, repository: str, file: str | None) -> Path:
    # Unlike list_repo_files, this fails at once without a network, and has a time-out.
    listed = [entry.rfilename for entry in hub.model_info(repository, timeout=_TIMEOUT_S).siblings]
    models = [name for name in listed if name.endswith(".onnx")]
    file = file or _choose(repository, models, f"{repository}:")
    if file not in models:
        raise InputError(f"{repository}: has no {file}; it has {', '.join(models[:6]) or 'none'}")
    for name in listed:  # the model comes last, so that one in the cache is complete
        if name in (f"{file}_data", f"{file}.data") or PurePosixPath(name).name in SETTINGS_FILES:
            hub.hf_hub_download(repository, name)
    return Path(hub.hf_hub_download(repository, file))
