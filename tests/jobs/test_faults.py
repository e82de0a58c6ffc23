import errno
import os
import random
import signal
import subprocess
import time
from contextlib import suppress

import psutil
import pytest

from mvhoib.errors import InputError
from mvhoib.jobs import runner, subjects
from mvhoib.series import formats
from studies import QUICK, Study, command, environment, snakemake, stamps, table, write_cohort


@pytest.mark.parametrize("fault", [OSError(errno.EIO, "I/O error"), MemoryError()])
def test_a_passing_fault_is_retried_and_excludes_nobody(tmp_path, monkeypatch, fault):
    config, read, faults = (
        write_cohort(tmp_path) | {"models": []},
        formats.tables.read_bytes,
        [fault] * 2,
    )

    def flaky(path, *limit):
        if str(path).endswith("021.npy") and faults:
            raise faults.pop()
        return read(path, *limit)

    monkeypatch.setattr(formats.tables, "read_bytes", flaky)
    monkeypatch.setattr(runner, "_PAUSE_SECONDS", (0, 0))
    Study(config)
    assert not faults
    assert set(table(tmp_path / "out/subjects.tsv")["status"]) == {"included"}


def test_a_forced_job_discards_its_files_once_so_that_a_retry_resumes(tmp_path, monkeypatch):
    config = Study(write_cohort(tmp_path) | {"models": []}).config
    built, save, faults = [], subjects._save, [OSError(errno.EIO, "I/O error")]

    def flaky(folder, *rest):
        if folder.name == "010" and faults:
            raise faults.pop()
        built.append(folder.name)
        return save(folder, *rest)

    monkeypatch.setattr(subjects, "_save", flaky)
    monkeypatch.setattr(runner, "_PAUSE_SECONDS", (0, 0))
    runner.run_here(config, "cohort", force=["series"], dry=True)
    assert runner.run_here(config, "cohort") == []
    runner.run_here(config, "cohort", force=["series"])
    assert (built, faults) == ([f"{number:03}" for number in range(24)], [])


def test_damaged_subject_files_are_rebuilt_alone(tmp_path):
    config = write_cohort(tmp_path) | {"store_tensors": True}
    subjects = Study(config).results / "subjects"
    damaged = [
        subjects / "001/series.tsv",
        subjects / "002/gaussian/triplets.safetensors",
        subjects / "003/qc.json",
    ]
    contents = [path.read_bytes() for path in damaged]
    for path in damaged:
        path.write_bytes(path.read_bytes()[:-40])
    before = stamps(subjects)
    Study(config)
    assert [path.read_bytes() for path in damaged] == contents
    assert {
        p.relative_to(subjects).parts[0] for p, s in stamps(subjects).items() if s != before[p]
    } == {"001", "002", "003"}


def test_the_same_scan_under_two_names_is_refused(tmp_path):
    config = write_cohort(tmp_path)
    (tmp_path / "001.npy").write_bytes((tmp_path / "000.npy").read_bytes())
    with pytest.raises(InputError, match="'000' and '001' have the very same series"):
        Study(config)


def kill_tree(process):
    """Stop everything first, so that nothing reacts to another's death: as a power cut would."""
    family = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
    for sent in (signal.SIGSTOP, signal.SIGKILL):
        os.killpg(process.pid, sent)
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.send_signal(sent)
    process.wait()


@pytest.mark.slow
def test_twenty_kills_change_no_prediction(tmp_path):
    config = (
        write_cohort(tmp_path, 40)
        | QUICK
        | {"training": {"epochs": 60, "patience": 60}, "batch_size": 14}
    )
    runner.run_here(config | {"results": str(tmp_path / "calm")})
    moments, kills, attempt = random.Random(0), 0, 0
    while kills < 20:  # a run that gets to its end is compared, and another begins
        attempt += 1
        disturbed = config | {"results": f"killed{attempt}"}
        while kills < 20:
            process = subprocess.Popen(
                command(tmp_path, disturbed, "--nolock"),
                cwd=tmp_path,
                env=environment(),
                start_new_session=True,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                text=True,
            )
            next((line for line in process.stderr if line.startswith("Execute")), None)
            time.sleep(moments.uniform(0, 9))
            if process.poll() is not None:
                assert process.returncode == 0, process.stderr.read()
                break
            kill_tree(process)
            kills += 1
        snakemake(tmp_path, disturbed)
        for name in ("predictions.tsv", "interactions.tsv"):
            assert (tmp_path / f"killed{attempt}" / name).read_bytes() == (
                tmp_path / "calm" / name
            ).read_bytes()
