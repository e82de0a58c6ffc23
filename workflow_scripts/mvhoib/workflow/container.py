"""Jobs under `--sdm apptainer`: their image, and the folders that they must see in it."""

import json
import logging
import os
import shlex
import shutil
import subprocess
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from mvhoib import __version__
from mvhoib.base.cuda_builds import Build
from mvhoib.base.files import nearest_existing
from mvhoib.errors import InputError
from mvhoib.home import HOME
from mvhoib.workflow.study import Study

log = logging.getLogger(__name__)

BUILT = HOME / "mvhoib.sif"  # by `make container`
_PROBE = (
    "import json, mvhoib.base.cuda_builds as builds, mvhoib; "
    "print(json.dumps([mvhoib.__version__, vars(builds.Build.installed())]))"
)


def image_of(named: str | None) -> str | None:
    """Return the image that the setting `container` names, or else the clone's, if it has one."""
    if named:
        return os.path.abspath(os.path.expanduser(named))
    return str(BUILT) if BUILT.exists() else None


def _program() -> str:
    for name in ("apptainer", "singularity"):
        if shutil.which(name):
            return name
    raise InputError("--sdm apptainer needs apptainer, which is not installed. Load its module.")


def _probe(image: str) -> Build:
    """Return the image's torch. Refuse an image whose jobs would be of another release."""
    if not os.path.exists(image):
        raise InputError(f"config: container is {image}, which is not a file. Check the path.")
    if shlex.quote(image) != image:
        raise InputError(f"Snakemake cannot handle the spaces or symbols in {image}. Rename it.")
    command = [_program(), "exec", image, "python", "-P", "-c", _PROBE]
    answer = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if answer.returncode:
        cause = " ".join(answer.stderr.strip().splitlines()[-1:])
        raise InputError(f"mvhoib does not start in {image} ({cause}). See docs/container.md.")
    release, build = json.loads(answer.stdout.splitlines()[-1])
    if release != __version__:
        raise InputError(
            f"{image} holds mvhoib {release}, but this workflow is version {__version__}. Build "
            "the image again with `make container`."
        )
    return Build(build["torch"], build["cuda"] and tuple(build["cuda"]))


def enclosing_folders(folders: Iterable[str]) -> list[str]:
    """Return a few folders that hold all of these. None is wider than /a/b unless it is given.

    A wider one, such as /opt, would hide the image's own files.
    """
    by_start = defaultdict(list)
    for folder in folders:
        by_start[Path(folder).parts[:3]].append(folder)
    return sorted(map(os.path.commonpath, by_start.values()))


def _folders_of(study: Study) -> list[str]:
    """List the folders that jobs read or write, under their names and behind any links."""
    settings = study.settings
    files = [file for scan in study.scans for file in scan.files()]
    files += [*study.atlas_files(), study.sheet, *filter(None, [settings.hypotheses])]
    folders = [study.results, *filter(None, [settings.share_subjects])]
    seen: set[str] = set()
    for resolve in (os.path.abspath, os.path.realpath):
        seen |= {os.path.dirname(resolve(file)) for file in files}
        seen |= {resolve(folder) for folder in folders}
    return enclosing_folders(str(nearest_existing(folder)) for folder in seen)


def prepare(image: str | None, study: Study) -> Build | None:
    """Check the image, show it the study's folders and any GPU, and return its torch.

    Apptainer takes these options from the environment, which cluster jobs inherit.
    """
    if not image:
        log.warning(
            "The setting `container` names no image, so mvhoib's jobs run outside any container."
        )
        return None
    build, prefix = _probe(image), _program().upper()
    folders = _folders_of(study)
    for folder in folders:
        if set(folder) & set(',:"'):
            raise InputError(
                f"Apptainer cannot bind {folder}, because of the punctuation in its name. Rename "
                "it."
            )
    bound = [os.environ.get(f"{prefix}_BIND", ""), *(f for f in folders if f != os.sep)]
    os.environ[f"{prefix}_BIND"] = ",".join(filter(None, bound))
    if build.cuda:
        os.environ.setdefault(f"{prefix}_NV", "1")
    return build
