"""The bundled studies that make up each paper. `published/STUDY.csv` holds the figures that it printed."""

from typing import NamedTuple


class Experiment(NamedTuple):
    study: str
    claim: str = ""  # what the paper says, where it prints no figures to compare
    needs: tuple[str, ...] = ()  # modules from the extras


_CEC = ("minionpy",)
_M_CLAIM = "m has little effect."

PAPERS = {
    "dewco": (
        Experiment("dewco-main"),
        Experiment("dewco-rivals"),
        Experiment("dewco-long"),
        Experiment("dewco-maxiter-w"),
        Experiment("dewco-maxiter-d"),
        Experiment("dewco-n-d", "N_D = 20 is best. Its table is garbled, so no figures are compared."),
        Experiment("dewco-equal", "DEWCO beats WOA, but with its training evaluations uncounted."),
    ),
    "iwoa": (
        Experiment("iwoa-main"),
        Experiment("iwoa-rivals"),
        Experiment("iwoa-population"),
        Experiment("iwoa-dimension"),
        Experiment("iwoa-ablation", "IWOA beats IWOA1 and IWOA2."),
    ),
    "ccmwoa": (
        Experiment("ccmwoa-main"),
        Experiment("ccmwoa-cec", needs=_CEC),
        Experiment("ccmwoa-rivals", needs=_CEC),
        Experiment("ccmwoa-m", _M_CLAIM),
        Experiment("ccmwoa-m-cec", _M_CLAIM, _CEC),
        Experiment("ccmwoa-designs"),
    ),
    "cdewoa": (Experiment("cdewoa-main"), Experiment("cdewoa-rivals")),
    "mde-woa": (
        Experiment("mde-woa-main"),
        Experiment("mde-woa-rivals"),
        Experiment("mde-woa-s"),
        Experiment("mde-woa-ablation", "WOA2 beats WOA1, and WOA1 and WOA3 each beat WOA."),
        Experiment("mde-woa-designs"),
    ),
}

# Problems on which the paper measured something other than the distance to the minimum.
NOT_COMPARABLE = {"dewco:F11", "dewco:F21", "iwoa:F6", "iwoa:F8", "iwoa:F12", "iwoa:F13"}
