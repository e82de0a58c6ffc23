"""Runs in several files: Analyze's header and image, and a file for each frame."""

import os
import re
from glob import escape, glob

from mvhoib.errors import InputError
from mvhoib.inputs.bids import by_number

_IMAGE = re.compile(r"(?s)(.*)\.(img|hdr|nii|nii\.gz)", re.IGNORECASE)


def with_companions(path: str) -> list[str]:
    """List an image's files: Analyze has an .img, an .hdr, and perhaps SPM's affine in a .mat."""
    parts = _IMAGE.fullmatch(path)
    if not parts or parts[2].lower().startswith("nii"):
        return [path]
    same_case = str.upper if parts[2].isupper() else str.lower
    image, header, placement = (
        f"{parts[1]}.{same_case(ending)}" for ending in ("img", "hdr", "mat")
    )
    for file in (image, header):
        if not os.path.lexists(file):
            raise InputError(f"{path} needs {os.path.basename(file)} beside it. Copy it there.")
    return [image, header, placement] if os.path.exists(placement) else [image, header]


def _images_at(path: str) -> list[str]:
    """List the images in a folder or under a pattern. Analyze's are listed by their .img."""
    pattern = os.path.join(escape(path), "*") if os.path.isdir(path) else path
    images = [file for file in glob(pattern) if _IMAGE.fullmatch(file)]
    return list(dict.fromkeys(with_companions(file)[0] for file in sorted(images)))


def resolved(path: str) -> str:
    """Return the one file that a pattern or a folder of images stands for, or else the path.

    Only a file's own name leads to its sidecars, confounds and mask.
    """
    if os.path.isfile(path):
        return path
    files = _images_at(path) or [file for file in glob(path) if os.path.isfile(file)]
    return files[0] if len(files) == 1 else path


def parts_of(path: str) -> list[str]:
    """List the files of the run at this file, folder or pattern. A single file gives no list."""
    if os.path.isfile(path):
        files = with_companions(path)
        return files if len(files) > 1 else []
    if not (frames := _images_at(path)):
        raise InputError(f"{path} holds no .img or .nii files. Give the scan's own file or folder.")
    if (ordered := by_number(frames)) is None:
        kinds = sorted({re.sub(r"\d+", "*", os.path.basename(file)) for file in frames})
        raise InputError(
            f"{path} holds several series of images: {', '.join(kinds[:5])}. Choose one with a "
            f"pattern, such as {os.path.join(os.path.dirname(frames[0]), kinds[0])}."
        )
    return [file for frame in ordered for file in with_companions(frame)]
