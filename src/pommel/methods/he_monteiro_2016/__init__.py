"""The methods of He and Monteiro (2016).

An accelerated HPE-type algorithm for a class of composite convex-concave saddle-point problems.
SIAM Journal on Optimization 26(1).
"""

from pommel.methods.he_monteiro_2016.acc_sp_hpe import AccSPHPE
from pommel.methods.he_monteiro_2016.apd import APD
from pommel.methods.he_monteiro_2016.condat_vu import CondatVu
from pommel.methods.he_monteiro_2016.nesterov_smoothing import NesterovSmoothing
from pommel.methods.parts.hpe import HPE
from pommel.methods.parts.triples import Triple

__all__ = ["APD", "HPE", "AccSPHPE", "CondatVu", "NesterovSmoothing", "Triple"]

METHODS = (AccSPHPE, NesterovSmoothing, APD, CondatVu)
