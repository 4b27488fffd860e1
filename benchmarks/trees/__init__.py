"""Game trees: Pommel beside OpenSpiel, LiteEFG and HiGHS."""
