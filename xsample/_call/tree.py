"""Distributions as trees: a hashable structure, and the arrays at its leaves."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, NoReturn, Self, TypeAlias, TypeVar

from .._array import Array, Shape, broadcast_shapes, shape_of
from .._backends import compiling
from .._parameter import Parameter
from .labels import Axes

# (class, ((field name, kind, content), ...)), in plain tuples so that compilers can compare it.
Structure: TypeAlias = tuple[Any, ...]
LEAF, CHILD, CHILDREN, STATIC = range(4)
_Node = TypeVar("_Node", bound="Node")


class Node:
    """An immutable record of declared parameters, other nodes and hashable settings."""

    _parameters: ClassVar[dict[str, Parameter]] = {}
    _fields: tuple[str, ...]
    # The parameters that were given as lists of arrays that can change: each a `Restacked`.
    _lists: dict[str, Any] | None = None
    _flat: Any = None  # its `Flat`, if it was constructed
    _axes: Axes = ()  # the batch's last axes, if they have names

    def __init_subclass__(cls) -> None:
        own = {name: value for name, value in vars(cls).items() if isinstance(value, Parameter)}
        for base in cls.__bases__:
            own = getattr(base, "_parameters", {}) | own
        cls._parameters = own

    def _store(self, fields: dict[str, Any]) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)
        object.__setattr__(self, "_fields", tuple(fields))

    @classmethod
    def _assemble(cls, **fields: Any) -> Self:
        """An instance with these fields, neither converted nor checked: for use in formulas."""
        node = object.__new__(cls)
        node._store(fields)
        return node

    def _with(self, **changes: Any) -> Self:
        return self._assemble(**{name: getattr(self, name) for name in self._fields} | changes)

    def _map(self, function: Callable[[Array], Array]) -> Self:
        structure, leaves = flatten(self)
        return unflatten(structure, [function(leaf) for leaf in leaves])

    def _children(self) -> list[Any]:
        """The nodes that it was made from. Its `_tables` are a node too, but no child."""
        children: list[Any] = []
        for name in self._fields:
            if name not in self._parameters and name != "_tables":
                value = getattr(self, name)
                if isinstance(value, Node):
                    children.append(value)
                elif are_nodes(value):
                    children.extend(value)
        return children

    @property
    def batch_shape(self) -> Shape:
        """The shape that the parameters broadcast to: one distribution for each element.

        >>> xs.Normal(np.zeros((2, 1)), np.ones(3)).batch_shape
        (2, 3)
        """
        return batch_shape_of(self) if self._flat is None or compiling() else self._flat.batch_shape

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable: make a new one to change {name}")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __repr__(self) -> str:
        names = [name for name in self._fields if not name.startswith("_")]
        fields = ", ".join(f"{label(self, name)}={getattr(self, name)!r}" for name in names)
        return f"{type(self).__name__}({fields})"


def are_nodes(value: object) -> bool:
    return type(value) is tuple and len(value) > 0 and isinstance(value[0], Node)


def map_children(node: _Node, function: Callable[[Any], Any]) -> _Node:
    changes = {}
    for name in node._fields:
        if name not in node._parameters and name != "_tables":
            value = getattr(node, name)
            if isinstance(value, Node):
                changes[name] = function(value)
            elif are_nodes(value):
                changes[name] = tuple([function(child) for child in value])
    return node._with(**changes) if changes else node


def label(node: Node, name: str) -> str:
    """What users call a field."""
    return node._parameters[name].label if name in node._parameters else name


def batch_shapes(node: Node) -> dict[str, Shape]:
    """The batch shape that each parameter and child contributes."""
    shapes = {}
    for name in node._fields:
        value = getattr(node, name)
        if name in node._parameters:
            shapes[name] = shape_of(value)[: -node._parameters[name].table or None]
        elif isinstance(value, Node):
            shapes[name] = value.batch_shape
        elif are_nodes(value):
            shapes |= {f"{name}[{i}]": child.batch_shape for i, child in enumerate(value)}
    return shapes


def batch_shape_of(node: Node) -> Shape:
    shape: Shape = ()
    for own in batch_shapes(node).values():
        shape = broadcast_shapes(shape, own) if own else shape
    return shape


def flatten(node: Node) -> tuple[Structure, list[Array]]:
    leaves: list[Array] = []
    return _describe(node, leaves), leaves


def _describe(node: Node, leaves: list[Array]) -> Structure:
    fields: list[tuple[str, int, Any]] = []
    for name in node._fields:
        value = getattr(node, name)
        if name in node._parameters:
            leaves.append(value)
            fields.append((name, LEAF, node._parameters[name].table))
        elif isinstance(value, Node):
            fields.append((name, CHILD, _describe(value, leaves)))
        elif are_nodes(value):
            fields.append((name, CHILDREN, tuple([_describe(child, leaves) for child in value])))
        else:
            fields.append((name, STATIC, value))
    return type(node), tuple(fields)


def unflatten(structure: Structure, leaves: Sequence[Array]) -> Any:
    """The node of `structure`, on as many of `leaves` as it needs."""
    return _build(structure, iter(leaves))


def _build(structure: Structure, leaves: Iterator[Array]) -> Node:
    cls, fields = structure
    values = {}
    for name, kind, content in fields:
        if kind == LEAF:
            values[name] = next(leaves)
        elif kind == CHILD:
            values[name] = _build(content, leaves)
        elif kind == CHILDREN:
            values[name] = tuple([_build(child, leaves) for child in content])
        else:
            values[name] = content
    return cls._assemble(**values)


def _contents(structure: Structure, wanted: int) -> list[Any]:
    """The content of each field of one kind, through the whole tree in order."""
    found = []
    for _, kind, content in structure[1]:
        if kind == wanted:
            found.append(content)
        elif kind in (CHILD, CHILDREN):
            for child in [content] if kind == CHILD else content:
                found += _contents(child, wanted)
    return found


def table_positions(structure: Structure) -> tuple[int, ...]:
    return tuple([position for position, table in enumerate(_contents(structure, LEAF)) if table])


def holds_functions(structure: Structure) -> bool:
    """Whether the tree calls a user's function, which may close over anything."""
    settings = _contents(structure, STATIC)
    return any(callable(x) for own in settings for x in (own if type(own) is tuple else (own,)))
