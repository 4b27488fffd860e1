"""Users' labels in plots."""

_LONGEST = 24


def short_label(label: object) -> str:
    """The label on one line of printable letters, cut to a length that fits beside an axis."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(label))
    return text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…"
