"""An array over the language's dimensions, and the data that expressions are evaluated on."""

import math
from collections import ChainMap
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from arb.arrays.axis import Axis, Floats, Ints
from arb.dsl.tree import DIMS, Node, finest

AXES = ("time", *DIMS)


@cache
def axes_but(*dims: str) -> tuple[int, ...]:
    return tuple(number for number, dim in enumerate(AXES) if dim not in dims)


def summed(values: NDArray[Any], axes: Iterable[int]) -> NDArray[Any]:
    """A new array, in which these axes have a length of 1. NumPy's `sum` takes ten times as long over a short one."""
    longer = tuple(axis for axis in axes if values.shape[axis] != 1)
    if values.dtype != float or len(longer) > 1 or (longer and not 0 < values.shape[longer[0]] < 8):
        return np.asarray(values.sum(axis=longer, keepdims=True))
    parts = [values[(*[slice(None)] * axis, slice(n, n + 1))] for axis in longer for n in range(values.shape[axis])]
    return np.asarray(sum(parts or [values], 0.0))


class Layout(NamedTuple):
    """Which dimensions a value has, and how finely it varies in time."""

    dims: frozenset[str] = frozenset()
    grain: str | None = None

    def __or__(self, other: "Layout") -> "Layout":
        if self.dims >= other.dims and other.grain in (None, self.grain):
            return self
        return Layout(self.dims | other.dims, finest(self.grain, other.grain))

    def without(self, dims: Iterable[str]) -> "Layout":
        return Layout(self.dims - set(dims), self.grain)


CONSTANT, BY_PERIOD = Layout(), Layout(grain="time")
BY_BATTERY = Layout(frozenset({"battery"}), "time")
VOLUMES, RESERVES = (Layout(frozenset({"battery", dim}), "time") for dim in ("market", "service"))


@cache
def _placing(dims: tuple[str, ...], grain: str | None) -> tuple[tuple[slice | None, ...], Layout]:
    """The index that adds the missing axes."""
    present = [grain is not None, *(dim in dims for dim in DIMS)]
    return tuple(slice(None) if is_there else None for is_there in present), Layout(frozenset(dims), grain)


@dataclass(frozen=True)
class Field:
    """`values` has every axis of AXES, with a length of 1 for those that the layout lacks."""

    values: NDArray[Any]
    layout: Layout = CONSTANT

    @classmethod
    def of(cls, values: ArrayLike, *dims: str, grain: str | None = None) -> "Field":
        """From an array whose axes are time, if there is a grain, and then `dims` in the order of AXES."""
        index, layout = _placing(dims, grain)
        return cls(np.asarray(values)[index], layout)

    def by(self, *dims: str) -> NDArray[Any]:
        """A view with only these axes, in the order of AXES. All others must have a length of 1."""
        return self.values.squeeze(axes_but(*dims))

    def summed_by(self, *dims: str) -> NDArray[Any]:
        """Only these axes, with the others summed up."""
        return summed(self.values, axes_but(*dims)).squeeze(axes_but(*dims))


class Past(Protocol):
    """What `prev`, `rolling_sum` and sums over time take from before the first period of each window."""

    def where(self, node: Node) -> Field | None:
        """The periods, days or longer spans of the node that reach back, if any does."""

    def value(self, node: Node) -> Field:
        """What the past adds to the node. It is zero elsewhere."""


class LazyFields(Mapping[str, Field]):
    """Makes each field when it is first read."""

    def __init__(self, keys: Collection[str], make: Callable[[str], Field]) -> None:
        self._keys, self._make, self._made = keys, make, dict[str, Field]()

    def __getitem__(self, key: str) -> Field:
        if key not in self._made:
            if key not in self._keys:
                raise KeyError(key)
            self._made[key] = self._make(key)
        return self._made[key]

    def __contains__(self, key: object) -> bool:
        return key in self._keys

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)


@dataclass(frozen=True)
class Frame:
    """All that expressions are evaluated on: an axis, the members of each dimension, and the value of each name."""

    axis: Axis
    labels: Mapping[str, tuple[str, ...]]
    values: Mapping[str, Field]  # by the key of an input, series or variable
    scale: Floats  # for each battery, a power of two near the size of its volumes
    past: Past | None = None
    _shapes: dict[Layout, tuple[int, ...]] = field(default_factory=dict, init=False, repr=False, compare=False)

    def with_values(self, values: Mapping[str, Field]) -> "Frame":
        return Frame(self.axis, self.labels, ChainMap(values, self.values), self.scale, self.past)  # type: ignore[arg-type]

    def on(self, axis: Axis, elements: Ints) -> "Frame":
        """The same values on an axis that is made of these elements."""
        values = LazyFields(self.values, lambda key: self.moved(self.values[key], axis, elements))
        return Frame(axis, self.labels, values, self.scale)

    def moved(self, value: Field, axis: Axis, elements: Ints) -> Field:
        grain = value.layout.grain
        if grain is None:
            return value
        groups = elements if grain == "time" else self.axis.groups(grain).of[elements[axis.groups(grain).last]]
        return Field(value.values[groups], value.layout)

    def zeros(self, layout: Layout) -> Field:
        return Field(np.zeros(self.shape(layout)), layout)

    def shape(self, layout: Layout) -> tuple[int, ...]:
        if (shape := self._shapes.get(layout)) is None:
            grain = layout.grain
            periods = len(self.axis) if grain == "time" else len(self.axis.groups(grain)) if grain else 1
            others = [len(self.labels.get(dim, ("",))) if dim in layout.dims else 1 for dim in DIMS]
            shape = self._shapes[layout] = (periods, *others)
        return shape

    def spread(self, value: Field, layout: Layout) -> NDArray[Any]:
        """The values, repeated to fill a layout that is at least as fine."""
        values, shape = self.at_grain(value, layout.grain), self.shape(layout)
        return values if values.shape == shape else np.broadcast_to(values, shape)

    def at_grain(self, value: Field, grain: str | None) -> NDArray[Any]:
        """The values, repeated in time as far as NumPy's broadcasting would not do that."""
        if value.layout.grain and grain and value.layout.grain != grain:
            return value.values[self.axis.groups(value.layout.grain).of[self.axis.groups(grain).last]]
        return value.values

    def pick(self, value: Field, label: str, dim: str | None = None) -> Field:
        """One market, battery or service of a value."""
        dim = dim or next(dim for dim in DIMS if dim in value.layout.dims and label in self.labels.get(dim, ()))
        return Field(value.values.take([self.labels[dim].index(label)], AXES.index(dim)), value.layout.without([dim]))

    def one(self, value: Field, label: str) -> NDArray[Any]:
        """A view of one market or service of a value, by time and battery."""
        dim = "service" if "service" in value.layout.dims else "market"
        return value.by("time", "battery", dim)[:, :, self.labels[dim].index(label)]

    def elements(self, layout: Layout, cells: Ints) -> Ints:
        """For cells of a layout in flat order, the element of the axis at which each begins."""
        if not layout.grain:
            return np.zeros_like(cells)
        return self.axis.groups(layout.grain).first[cells // math.prod(self.shape(layout)[1:])]

    def index(self, dim: str, layout: Layout, cells: Ints) -> Ints:
        """For cells of a layout in flat order, each one's index along a dimension."""
        shape, axis = self.shape(layout), AXES.index(dim)
        return cells // math.prod(shape[axis + 1 :]) % shape[axis] if shape[axis] > 1 else np.zeros_like(cells)
