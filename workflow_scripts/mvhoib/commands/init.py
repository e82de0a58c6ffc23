"""`mvhoib init`: a study folder."""

from pathlib import Path

from mvhoib.base.files import write_text
from mvhoib.errors import InputError
from mvhoib.home import HOME

_SNAKEFILE = """\
from mvhoib.home import HOME
from mvhoib.workflow.snakefile import study_config

config = study_config("config.yaml", config)


include: HOME / "Snakefile"


rule study:
    input:
        rules.all.input,
    localrule: True
    default_target: True
"""
_STUDY = """\
samples: samples.tsv
positive_label: patient  # the patient group, as the sheet spells it
results: results

# Other designs:
# levels: [control, mild, severe]  # three or more labels
# design: paired  # the labels are conditions of each person
# design: mixed  # groups that are scanned repeatedly, with `within: visit`
# design: describe  # one group, without labels
# target: age  # a continuous outcome
"""
_PRECISION = """
information:
  precision: fast  # Renyi tuples up to 3 times faster, and within about 0.001 nats of exact
"""
_CLUSTER = """
# For `snakemake --profile slurm`:
cluster:
  gpu: gpu  # gpu (--gpus), gres (--gres) or none
  # account: ...
  # gpu_account: ...
  # partition: ...
  # gpu_partition: ...
  # max_runtime: 12h
"""


def init(folder: str, preset: str | None) -> int:
    """Write a Snakefile, a config, the profiles and an empty sheet. Overwrite nothing."""
    preset_text = (HOME / "config" / f"{preset}.yaml").read_text(encoding="utf-8") if preset else ""
    has_sheet = "\nsamples:" in preset_text
    files = {
        "Snakefile": _SNAKEFILE,
        "config.yaml": preset_text + ("" if has_sheet else _STUDY) + _PRECISION + _CLUSTER,
        **{
            name: (HOME / name).read_text(encoding="utf-8")
            for name in ("slurm/config.yaml", "profiles/default/config.yaml")
        },
    }
    for name in files:
        if (Path(folder) / name).exists():
            raise InputError(
                f"{Path(folder) / name} exists, so nothing was written. Choose another folder."
            )
    if not has_sheet and not (Path(folder) / "samples.tsv").exists():
        files["samples.tsv"] = "subject\tlabel\tpath\tsite\n"
    for name, text in files.items():
        write_text(Path(folder) / name, text)
    print(
        f"Wrote {', '.join(files)} in {folder}. Fill in config.yaml and the sheet, then run "
        "`mvhoib check` there."
    )
    return 0
