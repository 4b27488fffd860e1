"""The methods of He and Monteiro (2015).

Accelerating block-decomposition first-order methods for solving composite saddle-point and
two-player Nash equilibrium problems. SIAM Journal on Optimization 25(4).
"""

from pommel.methods.he_monteiro_2015.acc_bd import AccBD
from pommel.methods.he_monteiro_2015.korpelevich import Korpelevich
from pommel.methods.he_monteiro_2015.tseng_bd import TsengBD
from pommel.methods.he_monteiro_2015.tseng_mfbs import TsengMFBS
from pommel.methods.parts.block_hpe import BlockHPE

__all__ = ["AccBD", "BlockHPE", "Korpelevich", "TsengBD", "TsengMFBS"]

METHODS = (AccBD, TsengBD, TsengMFBS, Korpelevich)
