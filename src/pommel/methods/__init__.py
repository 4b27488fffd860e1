"""Methods to configure and pass to `solve`, and the frameworks on which to build new ones."""

from typing import TYPE_CHECKING

from pommel._base.lazy import deferred
from pommel.methods.auto.plan import Auto
from pommel.methods.base import Method
from pommel.methods.restarted import Restarted
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model

_PAPERS = {
    "pommel.methods.he_monteiro_2016": [
        "APD",
        "HPE",
        "AccSPHPE",
        "CondatVu",
        "NesterovSmoothing",
        "Triple",
    ],
    "pommel.methods.he_monteiro_2015": ["AccBD", "BlockHPE", "Korpelevich", "TsengBD", "TsengMFBS"],
    "pommel.methods.lan_ouyang": ["AGS", "MultistageAGS"],
    "pommel.methods.tseng": ["APG", "FISTA", "APGAveraging", "MirrorProx"],
    "pommel.methods.monteiro_svaiter": [
        "IPPCO",
        "ForwardBackward",
        "InexactForwardBackward",
        "ProximalStep",
    ],
}

if TYPE_CHECKING:
    from pommel.methods.he_monteiro_2015 import AccBD, BlockHPE, Korpelevich, TsengBD, TsengMFBS
    from pommel.methods.he_monteiro_2016 import (
        APD,
        HPE,
        AccSPHPE,
        CondatVu,
        NesterovSmoothing,
        Triple,
    )
    from pommel.methods.lan_ouyang import AGS, MultistageAGS
    from pommel.methods.monteiro_svaiter import (
        IPPCO,
        ForwardBackward,
        InexactForwardBackward,
        ProximalStep,
    )
    from pommel.methods.tseng import APG, FISTA, APGAveraging, MirrorProx
else:
    __getattr__, __dir__ = deferred(__name__, _PAPERS)

__all__ = [
    "AGS",
    "APD",
    "APG",
    "FISTA",
    "HPE",
    "IPPCO",
    "APGAveraging",
    "AccBD",
    "AccSPHPE",
    "Auto",
    "BlockHPE",
    "CondatVu",
    "ForwardBackward",
    "InexactForwardBackward",
    "Iterate",
    "Korpelevich",
    "Method",
    "MirrorProx",
    "Model",
    "MultistageAGS",
    "NesterovSmoothing",
    "ProximalStep",
    "Restarted",
    "Triple",
    "TsengBD",
    "TsengMFBS",
]
