"""Denoising strategies, as data."""

from dataclasses import dataclass, replace

from mvhoib.inputs.subject import is_cifti
from mvhoib.settings.plain import plain
from mvhoib.settings.sections import Denoise, Settings


@dataclass(frozen=True)
class Strategy:
    """`motion` counts regressors. Frequencies are in Hz; `smoothing_fwhm` and `scrub_fd` in mm."""

    drop_first: int = 0
    motion: int = 0
    white_matter: bool = False
    csf: bool = False
    global_signal: bool = False
    detrend: bool = False
    high_pass: float | None = None
    low_pass: float | None = None
    smoothing_fwhm: float | None = None
    scrub_fd: float | None = None
    acompcor: int = 0  # components of CSF, and as many of white matter

    def tissues(self) -> list[str]:
        """Name the mean signals that are regressed out, as fMRIPrep's columns do."""
        return [name for name in ("white_matter", "csf", "global_signal") if getattr(self, name)]


# No low-pass by default: averaging over frames hides interactions that are not linear.
_STANDARD = Strategy(motion=6, white_matter=True, csf=True, detrend=True, high_pass=0.01)
STRATEGIES = {
    "none": Strategy(),
    "standard": _STANDARD,
    "scrubbing": replace(_STANDARD, motion=24, scrub_fd=0.5),
    "acompcor": replace(_STANDARD, white_matter=False, csf=False, acompcor=5),
    "abide": replace(_STANDARD, low_pass=0.08, smoothing_fwhm=6.0),
    "rest_meta_mdd": replace(_STANDARD, drop_first=10, motion=24, global_signal=True, low_pass=0.1),
}


def strategy_of(denoise: Denoise) -> Strategy:
    """Return the named strategy, with the steps that the config overrides."""
    overrides = {key: value for key, value in plain(denoise).items() if key != "strategy"}
    return replace(STRATEGIES[denoise.strategy], **overrides)


def describe(settings: Settings, raw: bool) -> list[str]:
    """Write the methods' sentences on preprocessing, regions, denoising and motion.

    A sentence that does not apply is empty.
    """
    preprocessing = ""
    if raw:
        preprocessing = (
            "Raw runs were corrected for slice timing, realigned, and normalised to MNI space by "
            "an affine fit, through the T1 where there was one. A T1 was then warped by symmetric "
            "diffeomorphic registration with dipy (Garyfallidis et al. 2014)."
        )
    atlas = settings.atlas
    method = {"constrained_ica": "spatially constrained ICA", "dual_regression": "dual regression"}
    extraction = f"obtained by {method[atlas.method]}" if atlas.maps else "the mean over its voxels"
    if atlas.labels and not (atlas.image or atlas.maps):
        extraction = f"the mean within a sphere of {atlas.radius:g} mm radius"
    elif not is_cifti(atlas.image):
        extraction += ", after resampling the atlas with nilearn (Abraham et al. 2014)"
    steps = _steps_in_words(strategy_of(settings.denoise))
    return [
        preprocessing,
        f"Each region's time series was {extraction}.",
        f"Denoising had these steps: {'; '.join(steps)}." if steps else "",
        f"Runs with a mean framewise displacement over {settings.qc.max_mean_fd:g} mm "
        "were excluded.",
    ]


def _steps_in_words(strategy: Strategy) -> list[str]:
    regressors = [f"{strategy.motion} motion terms"] if strategy.motion else []
    tissues = {"white_matter": "white matter", "csf": "CSF", "global_signal": "the global signal"}
    regressors += [tissues[name] for name in strategy.tissues()]
    if strategy.acompcor:
        regressors.append(f"{strategy.acompcor} aCompCor components each of CSF and white matter")
    steps = []
    if strategy.drop_first:
        steps.append(f"dropping the first {strategy.drop_first} volumes")
    if strategy.smoothing_fwhm:
        steps.append(f"smoothing at {strategy.smoothing_fwhm} mm FWHM")
    if strategy.detrend:
        steps.append("linear detrending")
    if strategy.high_pass:
        steps.append(f"a {strategy.high_pass} Hz high-pass filter")
    if strategy.low_pass:
        steps.append(f"a {strategy.low_pass} Hz low-pass filter")
    if regressors:
        steps.append(f"nuisance regression ({', '.join(regressors)})")
    if strategy.scrub_fd:
        steps.append(f"censoring of frames that moved over {strategy.scrub_fd} mm")
    return steps
