"""Methods to configure and pass to `solve`, and the frameworks on which to build new ones."""

from pommel.methods.auto.choice import Auto
from pommel.methods.base import Method
from pommel.methods.he_monteiro_2015 import AccBD, BlockHPE, Korpelevich, TsengBD, TsengMFBS
from pommel.methods.he_monteiro_2016 import APD, HPE, AccSPHPE, CondatVu, NesterovSmoothing, Triple
from pommel.methods.lan_ouyang import AGS, MultistageAGS
from pommel.methods.monteiro_svaiter import (
    IPPCO,
    ForwardBackward,
    InexactForwardBackward,
    ProximalStep,
)
from pommel.methods.restarted import Restarted
from pommel.methods.tseng import APG, FISTA, APGAveraging, MirrorProx
from pommel.problems.iterate import Iterate
from pommel.problems.model import Model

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
