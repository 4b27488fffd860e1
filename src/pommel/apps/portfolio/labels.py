"""Pandas labels: reading them, aligning by them, and putting them on an answer.

Pandas is no dependency. It is touched only when the caller has passed one of its objects.
"""

import sys
from typing import Any

from pommel._base.arrays import Array
from pommel._base.errors import InputError


def labels_of(data: Any, name: str, axis: int = 0) -> Any:
    """The labels along one axis of a Series or DataFrame, or None for anything else."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(data, pandas.Series | pandas.DataFrame):
        return None
    if axis >= data.ndim:
        return None
    labels = data.axes[axis]
    if not labels.is_unique:
        repeated = labels[labels.duplicated()][0]
        raise InputError(f"{name} has the label {repeated!r} twice; give each its own")
    return labels


def as_series(data: Any) -> Any:
    """A DataFrame of one column or one row as a Series, and anything else as it is."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(data, pandas.DataFrame) or 1 not in data.shape:
        return data
    return data.iloc[:, 0] if data.shape[1] == 1 else data.iloc[0]


def first_labels(**named: object) -> Any:
    """The row labels of the first argument that has any, or None."""
    found = (labels_of(data, name) for name, data in named.items())
    return next((labels for labels in found if labels is not None), None)


def aligned(data: Any, labels: Any, name: str) -> Any:
    """`data` with every axis in the order of `labels`, if both are labelled."""
    if labels is None or labels_of(data, name) is None:
        return data
    for axis in range(data.ndim):
        own = labels_of(data, name, axis)
        if own.equals(labels):
            continue
        missing, extra = labels.difference(own, sort=False), own.difference(labels, sort=False)
        if len(missing) or len(extra):
            fault = f"lacks {missing[0]!r}" if len(missing) else f"has the unknown {extra[0]!r}"
            raise InputError(
                f"{name} {fault}; give the same labels throughout, or pass a plain array"
            )
        data = data.reindex(labels, axis=axis)
    return data


def labelled(values: Array, labels: Any) -> Any:
    """A Series, or a DataFrame with one column for each label; `values` if there are none."""
    if labels is None:
        return values
    import pandas

    if values.ndim == 1:
        return pandas.Series(values, index=labels, name="weight")
    return pandas.DataFrame(values, columns=labels)
