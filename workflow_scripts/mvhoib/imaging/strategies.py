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

    def tissues(self) -> list[str]:
        return [name for name in ("white_matter", "csf", "global_signal") if getattr(self, name)]


# No low-pass by default: averaging over frames hides interactions that are not linear.
_STANDARD = Strategy(motion=6, white_matter=True, csf=True, detrend=True, high_pass=0.01)
STRATEGIES = {
    "none": Strategy(),
    "standard": _STANDARD,
    "scrubbing": replace(_STANDARD, motion=24, scrub_fd=0.5),
    "abide": replace(_STANDARD, low_pass=0.08, smoothing_fwhm=6.0),
    "rest_meta_mdd": replace(_STANDARD, drop_first=10, motion=24, global_signal=True, low_pass=0.1),
}


def strategy_of(denoise: Denoise) -> Strategy:
    """The named strategy, with the steps that the config sets itself."""
    own = {key: value for key, value in plain(denoise).items() if key != "strategy"}
    return replace(STRATEGIES[denoise.strategy], **own)


def describe(settings: Settings, raw: bool) -> list[str]:
    """Sentences for the methods paragraph."""
    chosen, atlas = strategy_of(settings.denoise), settings.atlas
    regressors = [f"{chosen.motion} motion terms"] * bool(chosen.motion)
    spelt = {"white_matter": "white matter", "csf": "CSF", "global_signal": "the global signal"}
    regressors += [spelt[name] for name in chosen.tissues()]
    steps = [
        f"dropping the first {chosen.drop_first} volumes" * bool(chosen.drop_first),
        f"smoothing at {chosen.smoothing_fwhm} mm FWHM" * bool(chosen.smoothing_fwhm),
        "linear detrending" * chosen.detrend,
        f"a {chosen.high_pass} Hz high-pass filter" * bool(chosen.high_pass),
        f"a {chosen.low_pass} Hz low-pass filter" * bool(chosen.low_pass),
        f"regression of {', '.join(regressors)}" * bool(regressors),
        f"censoring of frames that moved over {chosen.scrub_fd} mm" * bool(chosen.scrub_fd),
    ]
    method = {"constrained_ica": "spatially constrained ICA", "dual_regression": "dual regression"}
    return [
        "Raw runs were corrected for slice timing, realigned, and normalised to MNI space by an "
        "affine fit, through the T1 where there was one. A T1 was then warped by symmetric "
        "diffeomorphic registration with dipy (Garyfallidis et al. 2014)." * raw,
        "Series were "
        f"{'obtained by ' + method[atlas.method] if atlas.maps else 'region means'}"
        + (
            "."
            if is_cifti(atlas.image)
            else ", after resampling the atlas with nilearn (Abraham et al. 2014)."
        ),
        f"Denoising consisted of {'; '.join(filter(None, steps))}." * any(steps),
        f"Runs with a mean framewise displacement over {settings.qc.max_mean_fd:g} mm "
        "were excluded.",
    ]
