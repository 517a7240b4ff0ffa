"""Turn what callers pass into clean floats and arrays, or say what is wrong with it."""

import math
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[Any]  # complex, or real where a caller needs no more
Indices = NDArray[np.intp]
Seed = np.random.Generator | int | None

_SUM_TOLERANCE = 1e-9


def real_array(values: ArrayLike, name: str, *, real: bool = True, copy: bool = True) -> Floats:
    """A read-only float copy, so that neither side can change the other's data.

    `real=False` lets complex values pass as they are. `copy=False` is for an array that corrlib
    made itself and hands over.
    """
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill or remove them first.")
    try:
        raw = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not a regular array of numbers: {error}") from error
    if real and raw.dtype.kind == "c":
        advice = " For I/Q samples, use noncoherent_correlator." if raw.ndim else ""
        raise ValueError(f"{name} is complex, but here it must be real.{advice}")
    try:
        if raw.dtype.kind not in "biufcO":
            raise TypeError(f"its type is {raw.dtype}")
        array = raw.astype(complex if raw.dtype.kind == "c" else float, copy=copy)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers, but got {values!r:.60}.") from error
    if not np.isfinite(array).all():
        first = int(np.argmin(np.isfinite(array)))
        place = f" at index {first}" if array.ndim else ""
        raise ValueError(f"{name} is {raw.flat[first]}{place}; replace it with a finite number.")
    array.flags.writeable = False
    return array


def vector(values: ArrayLike, name: str, *, real: bool = True) -> Floats:
    array = real_array(values, name, real=real)
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, but has shape {array.shape}.")
    if array.size == 0:
        raise ValueError(f"{name} is empty; give at least one value.")
    return array


def table(values: ArrayLike, name: str, *, real: bool = True) -> Floats:
    if isinstance(values, list | tuple):
        lengths = [np.size(row) for row in values]
        for index, length in enumerate(lengths):
            same_length(f"{name} is ragged: row {index}", length, "row 0", lengths[0])
    array = real_array(values, name, real=real)
    if array.ndim != 2 or array.size == 0:
        raise ValueError(f"{name} must have rows and columns, but has shape {array.shape}.")
    return array


def number(value: ArrayLike, name: str) -> float:
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    array = real_array(value, name)
    if array.ndim:
        raise ValueError(f"{name} must be a single number, but has shape {array.shape}.")
    return float(array)


def positive(value: ArrayLike, name: str) -> float:
    result = number(value, name)
    if result <= 0:
        raise ValueError(f"{name} must be greater than 0, but is {result:g}.")
    return result


def non_negative(value: ArrayLike, name: str) -> float:
    result = number(value, name)
    if result < 0:
        raise ValueError(f"{name} must be 0 or more, but is {result:g}.")
    return result


def count(value: SupportsIndex | float, name: str, least: int = 1) -> int:
    """A whole number; 1e5 counts as one, since people write sizes that way."""
    whole = int(value) if isinstance(value, float) and value.is_integer() else value
    if isinstance(whole, bool) or not isinstance(whole, int | np.integer) or whole < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, but is {value!r}.")
    return int(whole)


def same_length(name: str, length: int, other: str, wanted: int) -> None:
    if length != wanted:
        raise ValueError(f"{name} has length {length} but {other} has length {wanted}.")


def exactly_one(**forms: Any) -> tuple[str, Any]:
    """The name and value of the only one that is not None."""
    given = [(name, value) for name, value in forms.items() if value is not None]
    if len(given) != 1:
        raise ValueError(f"give exactly one of {'= and '.join(forms)}=.")
    return given[0]


def distribution(values: ArrayLike, name: str, of: str, size: int) -> Floats:
    """Probabilities for `size` outcomes, rescaled to remove rounding from their sum."""
    array = vector(values, name)
    same_length(name, array.size, of, size)
    if (array < 0).any():
        raise ValueError(f"{name} must each be 0 or more, but one is {array.min():g}.")
    total = math.fsum(array)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise ValueError(f"{name} must sum to 1, but sum to {total:.12g}; divide by their sum.")
    return real_array(array / total, name)
