"""The Apptainer image. The tests marked `container` use the one of `make test-container`."""

import json
import os
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
import yaml

import mvhoib
from derivatives import bids_errors, tables_in, undescribed, write_derivatives
from mvhoib.base.cuda_builds import Build
from mvhoib.errors import InputError
from mvhoib.workflow import container
from mvhoib.workflow.study import Study
from studies import (
    QUICK,
    ROOT,
    command,
    deprecations_in,
    environment,
    execute,
    snakemake,
    stamps,
    table,
    write_cohort,
)

AS_A_USER = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups", "env", "HOME=/none"]
SHUT_IN = ["--no-home", "--cleanenv", "--net", "--network", "none", "--pwd", "/"]


def test_a_few_folders_are_bound_and_none_hides_the_images_own():
    folders = ["/opt/a/x/1", "/opt/a/x/2", "/opt/b", "/data", "/home/me/study", "/home/me/out"]
    assert container.enclosing_folders(folders) == ["/data", "/home/me", "/opt/a/x", "/opt/b"]


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Put an `apptainer` on the PATH that tells of this release and CUDA. Return its image."""

    def install(release=mvhoib.__version__, cuda=None):
        answer = json.dumps([release, {"torch": "2.13.0", "cuda": cuda}])
        (tmp_path / "apptainer").write_text(f"#!/bin/sh\necho '{answer}'")
        (tmp_path / "apptainer").chmod(0o755)
        (tmp_path / "image.sif").touch()
        monkeypatch.setenv("PATH", str(tmp_path))
        monkeypatch.setenv("APPTAINER_BIND", "/site")
        monkeypatch.setenv("APPTAINER_NV", "")  # so that it is restored
        monkeypatch.delenv("APPTAINER_NV")
        return str(tmp_path / "image.sif")

    return install


@pytest.mark.parametrize("cuda", [None, (12, 6)])
def test_jobs_are_planned_for_the_images_torch(tmp_path, stand_in, cuda):
    study = Study(write_cohort(tmp_path / "cohort"))
    assert container.prepare(stand_in(cuda=cuda), study) == Build("2.13.0", cuda)
    assert os.environ["APPTAINER_BIND"] == f"/site,{tmp_path / 'cohort'}"
    assert ("APPTAINER_NV" in os.environ) == bool(cuda)


def test_an_image_of_another_release_or_none_is_named(tmp_path, stand_in, caplog):
    study = Study(write_cohort(tmp_path))
    with pytest.raises(InputError, match=r"holds mvhoib 0\.1, but this workflow is version"):
        container.prepare(stand_in(release="0.1"), study)
    with pytest.raises(InputError, match=r"gone\.sif, which is not a file"):
        container.prepare("gone.sif", study)
    assert container.prepare(None, study) is None
    assert "run outside any container" in caplog.text


@pytest.fixture(scope="module")
def image():
    """The image, unpacked if this machine lets no ordinary user mount it."""
    packed = os.environ["MVHOIB_TEST_IMAGE"]
    with tempfile.TemporaryDirectory() as scratch:
        os.chmod(scratch, 0o755)
        if subprocess.run([*AS_A_USER, "apptainer", "exec", packed, "true"]).returncode:
            unpack = ["unshare", "--map-root-user", "apptainer", "build", "--sandbox"]
            execute([*unpack, f"{scratch}/image", packed], scratch)
            packed = f"{scratch}/image"
        yield packed


@pytest.fixture
def folder():
    """A folder of the ordinary user's. pytest's own are closed to them."""
    with tempfile.TemporaryDirectory() as scratch:
        shutil.chown(scratch, "nobody")
        yield Path(scratch)


@pytest.mark.container
def test_the_demo_runs_as_a_user_with_no_home_and_no_network(image, folder):
    inside = [*AS_A_USER, "apptainer", "exec", *SHUT_IN, image, "sh", "-c"]
    assert execute([*inside, "id -un"], folder).split()[-1] == "nobody"
    execute([*inside, "touch /opt/mvhoib/new || mkdir -p ~/new"], folder, succeeds=False)
    execute([*inside, "test $(wc -l </proc/net/route) -le 1"], folder)
    execute([*inside, "echo '#include <Python.h>' | gcc -E $(python3-config --includes) -"], folder)
    printed = execute([*inside, f"cd {folder} && mvhoib demo --cores 2"], folder)
    assert "Warning" not in printed and deprecations_in(folder / "results/demo") == []
    assert table(folder / "results/demo/interactions.tsv")["regions"][0] == "4,12,23"
    assert "ok    Atlas" in execute([*inside, "mvhoib doctor"], folder)


@pytest.mark.container
def test_an_array_of_participants_and_then_the_group_give_a_plain_runs_tables(image, folder, rng):
    config, _ = write_derivatives(folder, rng)
    config = config | QUICK | {"models": ["mvhoib"], "results": str(folder / "plain")}
    (folder / "settings.yaml").write_text(yaml.safe_dump(config))
    app = [*AS_A_USER, "apptainer", "run", *SHUT_IN, "--bind", f"{folder}/fmriprep:/data:ro", image]
    app = shlex.join(
        [*app, "/data", str(folder / "out"), "--config-file", f"{folder}/settings.yaml"]
    )

    def submit(script, *options):
        execute(["sbatch", "--wait", "--mem=4G", *options, f"--wrap={script}"], folder)

    label = '--participant-label "$(printf %02d "$SLURM_ARRAY_TASK_ID")"'
    submit(f"{app} participant {label}", "--array=0-17")
    before = {path: stamp for path, stamp in stamps(folder / "out").items() if "sub-" in str(path)}
    assert len(list(folder.glob("out/sub-*"))) == 18
    submit(f"{app} group", "--cpus-per-task=2")
    assert before.items() <= stamps(folder / "out").items()
    assert len(list(folder.glob("out/sub-*"))) == 20
    assert not [path for path in folder.glob("slurm-*.out") if "Warning:" in path.read_text()]

    snakemake(folder, config)
    assert "metrics.tsv" in tables_in(folder / "plain")
    assert tables_in(folder / "out/group") == tables_in(folder / "plain")
    assert bids_errors(folder / "out") == undescribed(folder / "out") == []


@pytest.mark.container
@pytest.mark.parametrize("profile", [[], ["--profile", str(ROOT / "slurm")]], ids=["here", "slurm"])
def test_snakemake_runs_its_jobs_in_the_image(image, tmp_path, profile):
    """The scans lie behind links, in a folder that Apptainer does not bind by itself."""
    with tempfile.TemporaryDirectory(dir=ROOT) as outside:
        config = write_cohort(Path(outside)) | QUICK | {"container": image}
        for file in Path(outside).iterdir():
            (tmp_path / file.name).symlink_to(file)
        config["samples"] = str(tmp_path / "cohort.tsv")
        target = [f"{config['results']}/reliability.tsv"] if profile else []
        eager = ["--seconds-between-status-checks", "2"]
        arguments = command(tmp_path, config, *target, *profile, *eager, "--sdm", "apptainer")
        printed = execute(arguments, tmp_path, env=environment() | {"APPTAINER_USERNS": "1"})
        assert "Activating singularity image" in printed
        assert len(table(f"{config['results']}/reliability.tsv"))
        if not profile:
            made_by = json.loads(Path(config["results"], "provenance.json").read_text())["versions"]
            inside = execute(["apptainer", "exec", "--userns", image, "python", "-V"], tmp_path)
            assert made_by["python"] == inside.split()[-1]
