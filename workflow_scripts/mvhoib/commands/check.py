"""`mvhoib check`: all that can be known about a study before it runs. It writes nothing."""

from collections import Counter

from mvhoib.errors import InputError, UnusableScan
from mvhoib.inputs.regions import Regions
from mvhoib.inputs.subject import Scan, Subject
from mvhoib.series import qc
from mvhoib.series.read import read_values, regions_without_image
from mvhoib.settings.plain import Config
from mvhoib.settings.stages import SeriesSettings
from mvhoib.workflow.estimate import describe_cost
from mvhoib.workflow.plan import Plan

_SHOWN = 20


def _check_image(scan: Scan, settings: SeriesSettings) -> None:
    """Its header, timing and confounds. The voxels are left to the run."""
    from mvhoib.imaging.extract import open_scan
    from mvhoib.imaging.strategies import strategy_of

    open_scan(scan, strategy_of(settings.denoise), settings.tr)


def _reason(subject: Subject, regions: Regions | None, settings: SeriesSettings) -> str:
    runs = []
    try:
        for scan in subject.scans:
            if scan.kind == "series":
                runs.append(read_values(scan.path, regions, settings.layout))
            else:
                _check_image(scan, settings)
    except UnusableScan as error:
        return str(error)
    if len(runs) < len(subject.scans) or regions is None:
        return ""
    quality = qc.measure(qc.joined([values for values, _ in runs]), regions.names)
    return qc.reason_to_exclude(quality, len(regions), settings.qc)


def check(config: Config) -> int:
    plan = Plan(config)
    plan.targets()
    labels = ", ".join(f"{n} {label}" for label, n in Counter(s.label for s in plan.used).items())
    print(f"{plan.sheet}: {len(plan.used)} subjects in use ({labels}), {len(plan.sites)} site(s).")
    for reason, count in Counter(s.left_out for s in plan.subjects if s.left_out).items():
        print(f"  {count} {reason}")
    print(describe_cost(plan))
    regions, settings = regions_without_image(plan.atlas_source()), plan.series_settings()
    reasons = {s.id: reason for s in plan.used if (reason := _reason(s, regions, settings))}
    print(f"{len(reasons)} subject(s) would be excluded" + ":."[not reasons])
    for subject, reason in list(reasons.items())[:_SHOWN]:
        print(f"  {subject}: {reason}")
    if len(reasons) > (limit := plan.settings.qc.max_excluded_share) * len(plan.used):
        raise InputError(f"That is past qc.max_excluded_share = {limit}, so the run would stop.")
    return 0
