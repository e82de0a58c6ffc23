"""`mvhoib scan`: one scan to its series and QC picture, as a study would build them."""

import os
import tempfile
from pathlib import Path

from mvhoib.base import columns, tables
from mvhoib.base.files import atomic
from mvhoib.commands.local_jobs import build_atlas, build_subjects
from mvhoib.errors import InputError
from mvhoib.series import picture, stored
from mvhoib.settings.plain import Config
from mvhoib.workflow.plan import Plan
from mvhoib.workflow.stages import SERIES

_SIDECARS = [columns.sidecar_of(table).name for table in (stored.NAME, stored.CONFOUNDS)]
_KEPT = (stored.NAME, stored.QC, picture.NAME, stored.CONFOUNDS, *_SIDECARS)


def scan(files: dict[str, str | None], folder: str, config: Config) -> int:
    """Build one scan into `folder`. Return 1 if a study would exclude it.

    `files` holds its paths, by the names of the sheet's columns.
    """
    if not (Path(folder) / stored.QC).exists():  # else they are those of an earlier try
        for path in (Path(folder) / name for name in _KEPT):
            if path.exists():
                raise InputError(f"{path} exists, so nothing was written. Choose another folder.")
    row = {role: os.path.abspath(file) for role, file in files.items() if file}
    row |= {"subject": "scan"} | ({"kind": "raw"} if "t1" in row else {})
    with tempfile.TemporaryDirectory() as scratch:
        tables.write_table(sheet := os.path.join(scratch, "scan.tsv"), [row], list(row))
        images = {k: v for k, v in config.get("images", {}).items() if k in ("tr", "slice_order")}
        one_scan = {"samples": sheet, "results": scratch, "sheet": {}, "images": images, "only": []}
        try:
            plan = Plan(
                config | one_scan | {"events": None, "share_subjects": None}, labelled=False
            )
        except InputError as error:
            raise InputError(str(error).replace(f"{sheet}, line 2: ", "")) from error
        build_atlas(plan, plan.study.atlas_source())
        (record,) = build_subjects(plan, [SERIES]).values()
        built = plan.study.folder_of(plan.study.used[0])
        written = [name for name in _KEPT if (built / name).exists()]
        for name in _KEPT:
            if name in written:
                with atomic(Path(folder) / name) as target:
                    target.write_bytes((built / name).read_bytes())
            else:
                (Path(folder) / name).unlink(missing_ok=True)
    print(f"{files['path']} would be {record['status']}. {record['reason']}".strip())
    for name in (
        "frames",
        "censored_frames",
        "orientations",
        "dead_regions",
        "mean_fd",
        "overlap",
        "alignment",
        "skipped",
    ):
        if (value := record.get(name)) not in (None, []):
            print(f"  {name}: {', '.join(value) if isinstance(value, list) else round(value, 3)}")
    for note in record.get("left_out", ()):
        print(f"  Left out: {note}.")
    for warning in record.get("warnings", ()):
        print(f"  Warning: {warning}.")
    print(f"Wrote {', '.join(written)} in {folder}.")
    return int(bool(record["reason"]))
