"""Find the protocols in a module of Scapy layers."""

from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import TypeGuard

from scapy.fields import MultipleTypeField
from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.l2 import Ether
from scapy.packet import Packet

from devshark.dissectors.toolkit.declared import declared_protocol

Class = type[Packet]
Root = tuple[Class, ...]  # one outermost layer, or one for each direction: the request's first

# Where an encapsulation reaches Scapy's own stack, its payload counts as bytes.
STACK = ("scapy.packet", "scapy.layers.l2", "scapy.layers.inet", "scapy.layers.inet6")


def is_layer(value: object) -> TypeGuard[Class]:
    return isinstance(value, type) and issubclass(value, Packet) and value.__module__ not in STACK


def bound_to(lower: Class, cls: Class, *selectors: str) -> tuple[int, ...]:
    """The values of the lower layer's fields that lead to the class."""
    bindings = (values for values, upper in lower.payload_guess if upper is cls)
    found = (values.get(name) for values in bindings for name in selectors)
    return tuple(dict.fromkeys(value for value in found if isinstance(value, int)))


def layers_in(module: ModuleType) -> list[Class]:
    """Those that it defines, and those that it takes from elsewhere by name."""
    classes = [c for c in vars(module).values() if is_layer(c)]
    classes = [c for c in dict.fromkeys(classes) if not c.__module__.startswith("devshark.")]
    get_code = getattr(module.__loader__, "get_code", lambda _: None)
    named = getattr(get_code(module.__name__), "co_names", ())
    own = [c for c in classes if f"{c.__module__}.".startswith(f"{module.__name__}.")]
    own += [c for c in classes if c.__name__ in named and c not in own and _is_bound(c)]
    return own or [c for c in classes if not c.__module__.startswith("scapy.layers.")]


def roots_of(module: ModuleType) -> list[Root]:
    classes = layers_in(module)
    inner = {held for cls in classes for held in _held_by(cls) if held is not cls}
    roots = [
        cls
        for cls in classes
        if _is_bound(cls)
        or ("protocol" in vars(cls) and declared_protocol(cls) and cls not in inner)
    ]
    if not roots:
        bases = {base for cls in classes for base in cls.__mro__[1:]}
        roots = [cls for cls in classes if cls not in inner | bases]
    pairs = {one: other for one in roots for other in roots if _is_answered_by(one, other)}
    return [
        (cls, pairs[cls]) if cls in pairs else (cls,) for cls in roots if cls not in pairs.values()
    ]


def reachable(classes: Iterable[Class]) -> list[Class]:
    found = list(dict.fromkeys(classes))
    for cls in found:
        found += [held for held in dict.fromkeys(_held_by(cls)) if held not in found]
    return found


def _is_bound(cls: Class) -> bool:
    return any(upper is cls for lower in (UDP, TCP, IP, Ether) for _, upper in lower.payload_guess)


def _is_answered_by(request: Class, reply: Class) -> bool:
    """One is bound to a port as the destination, and the other to the same as the source."""
    return request is not reply and any(
        {*bound_to(lower, request, "dport")} - {*bound_to(lower, request, "sport")}
        & {*bound_to(lower, reply, "sport")} - {*bound_to(lower, reply, "dport")}
        for lower in (UDP, TCP)
    )


def _held_by(cls: Class) -> Iterator[Class]:
    uppers: list[object] = [upper for _, upper in cls.payload_guess]
    for name in ("payload_choices", "variant_choices"):
        uppers += [upper for _, upper in getattr(cls, name, ())]
    fields = list(cls.fields_desc)
    for field in fields:
        if isinstance(field, MultipleTypeField):
            fields += [field.dflt, *(choice for choice, _ in field.flds)]
        else:
            uppers.append(getattr(field, "cls", None))
    return filter(is_layer, uppers)
