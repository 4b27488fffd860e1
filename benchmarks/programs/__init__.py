"""Public linear and quadratic programs, beside HiGHS and PIQP."""
