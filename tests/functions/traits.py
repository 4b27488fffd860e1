"""What each case of the conformance suite is, worked out from its formula."""

LETTERS = {
    "s": "smooth",
    "q": "quadratic",
    "p": "proximable",
    "e": "separable",
    "f": "finite",
    "i": "indicator",
    "b": "bounded",
    "h": "homogeneous",
    "c": "has_conjugate",
    "C": "conjugate_finite",
}
# The letters of a group of cases. "L" says that they are piecewise linear-quadratic.
_TABLE = {
    "sqf": ["least_squares", "quadratic"],
    "sf": ["logistic", "own_smooth"],
    "sqpefhcL": ["linear"],
    "sqpefcCL": ["squared_l2", "squared_l2(Dx − b)"],
    "spefcL": ["huber", "huber + linear", "huber(Dx − b)", "squared_l2, huber"],
    "spfc": ["log_sum_exp"],
    "pefhcL": ["l1", "pinball", "box_support", "l1 + linear", "box_support + l1"],
    "pefcL": ["hinge", "l1(Dx − b)", "hinge(Dx − b)", "huber, hinge"],
    "pfhcL": ["linf", "largest"],
    "pfcL": ["largest + linear"],
    "pfhc": ["l2", "l21", "disjoint_groups", "nuclear", "max_eigenvalue", "l1 + disjoint_groups"],
    "pfcC": ["nuclear + squared_l2", "l2 + pinball + squared_l2"],
    "fh": ["overlapping_groups", "total_variation", "anisotropic_variation"],
    "pecC": ["entropy", "entropy(Dx − b)"],
    "pec": ["poisson", "poisson(Dx − b)"],
    "peibcCL": ["box", "box + open_box"],
    "peicL": ["open_box", "non_negative", "open_box(Dx − b)"],
    "pebcCL": ["l1 + box", "huber_conjugate", "huber + box + linear"],
    "pecL": [
        "open_box + l1",
        "non_negative + linear",
        "pinball + l1 + non_negative",
        "l1 + linear, open_box + squared_l2",
    ],
    "pecCL": ["hinge + open_box + squared_l2"],
    "pibcCL": [
        "simplex",
        "treeplex",
        "l1_ball",
        "simplex + box",
        "simplex + halfspace",
        "halfspace + box + simplex",
        "halfspace + box",
        "simplex(Dx − b)",
    ],
    "pbcCL": ["squared_l2 + simplex + linear + squared_l2", "simplex + l1 + box"],
    "picL": ["halfspace", "halfspace + open_box", "non_negative + halfspace"],
    "pcL": ["l1, simplex"],
    "pc": ["l21 + l1 + non_negative"],
    "pibcC": ["ball", "spectraplex", "spectral_ball", "ball(Dx − b)"],
    "pihc": ["psd_cone", "second_order_cone", "exponential_cone", "power_cone"],
    "pic": ["psd_cone(Dx − b)"],
    "p": ["own_proximable"],
    "b": ["l2 + box", "least_squares + simplex + l2"],
    "": ["total_variation + non_negative", "least_squares + ball, overlapping_groups"],
}
TRAITS = {
    name: {LETTERS[letter] for letter in letters.removesuffix("L")}
    for letters, names in _TABLE.items()
    for name in names
}
PIECEWISE = [name for letters, names in _TABLE.items() if "L" in letters for name in names]
