"""Read Scapy layers into a layout."""

from collections.abc import Callable
from typing import Any

from scapy.layers.inet import IP, TCP, UDP
from scapy.layers.l2 import Ether
from scapy.packet import Packet, Padding

from devshark.dissectors.compiler import ir
from devshark.dissectors.compiler.ir import Layout, Steps, every_step, expressions
from devshark.dissectors.compiler.nodes import POSITION, REMAINING, Node, call, const, names, var
from devshark.dissectors.runtime.definitions import Field, Secrecy, Wire
from devshark.dissectors.toolkit.declarations import Protocol
from devshark.dissectors.toolkit.declared import DeclaredLayer, declared_protocol
from devshark.dissectors.toolkit.expr import node_of, rest, wire
from devshark.dissectors.toolkit.fields import Checksum, Trailer, wrapper_of

from .branching import dispatch, guarded
from .checks import check_layout
from .members import Members
from .presentation import filter_word
from .roots import STACK, bound_to
from .rules import Rules
from .scope import Scope, Unsupported
from .tracing import BY_BINDINGS, Bytes, Way, paths

_ANY_LEFT: Node = (">", REMAINING, const(0))
_HOOKS = ("pre_dissect", "do_dissect", "post_dissect", "dissect", "do_dissect_payload")
_MORE_HOOKS = ("dissection_done", "post_dissection", "__init__", "getfieldval")


def protocol_of(cls: type[Packet]) -> Protocol:
    title = cls._name if isinstance(cls._name, str) else ""
    return declared_protocol(cls) or Protocol(
        filter_word(cls.__name__.lower()), cls.__name__, title
    )


def outline(*root: type[Packet]) -> Layout:
    """The layout without its steps. A request and a reply layer are named after their module."""
    cls, protocol = root[0], protocol_of(root[0])
    if root[1:] and not declared_protocol(cls):
        name = filter_word(cls.__module__.rpartition(".")[2])
        protocol = Protocol(name.lower(), name.capitalize())
    return Layout(
        protocol.prefix,
        protocol.name,
        protocol.title or protocol.name,
        (),
        bound_to(UDP, cls, "dport", "sport"),
        bound_to(TCP, cls, "dport", "sport") + protocol.tcp_ports,
        protocol.baud,
        protocol.framing,
        node_of(protocol.recognise),
        None if protocol.signature is None else protocol.signature.node,
        not declared_protocol(cls),
        bound_to(Ether, cls, "type"),
        bound_to(IP, cls, "proto"),
        remembers_by=protocol.remembers_by,
        models=tuple(protocol.models.items()),
        secret_marks=protocol.secret_marks,
        family=protocol.family,
        in_wireshark=protocol.in_wireshark,
    )


def read_layout(*root: type[Packet]) -> Layout:
    """Raises Unsupported with the place and the reason."""
    layout = outline(*root)
    outermost = Scope(Packet, layout.prefix)
    first, *others = (_layer(cls, outermost, titled=len(root) > 1) for cls in root)
    steps = (ir.If((wire == int(Wire.TO_DEVICE)).node, first, others[0]),) if others else first
    layout = layout._replace(steps=steps + _extra(Scope(root[0], layout.prefix)))
    check_layout(layout)
    return layout


def _extra(scope: Scope, title: str = DeclaredLayer.leftover) -> Steps:
    """Bytes that no field describes. They can be left over from a password."""
    is_taken = any(field.name == "extra" for field in getattr(scope.cls, "fields_desc", ()))
    word = "extra_bytes" if is_taken else "extra"
    field = Field(f"{scope.prefix}.{word}", title, "bytes", secrecy=Secrecy.POSSIBLE)
    return (ir.If(_ANY_LEFT, (ir.Octets("leftover", REMAINING), ir.Show(field, var("leftover")))),)


def _overrides(cls: type[Packet], method: str) -> bool:
    base = DeclaredLayer if issubclass(cls, DeclaredLayer) else Packet
    return getattr(cls, method) is not getattr(base, method)


def _layer(cls: type[Packet], outer: Scope, titled: bool = False, quiet: bool = False) -> Steps:
    chain = outer.chain()
    if any(scope.cls is cls for scope in chain):
        raise Unsupported(cls.__name__, "it can contain itself")
    has_own_prefix = not issubclass(cls, DeclaredLayer) or cls.protocol is not None
    prefix = protocol_of(cls).prefix if has_own_prefix else outer.prefix
    if issubclass(cls, DeclaredLayer):
        prefix = cls.field_prefix or prefix
    zero_fill = bool(outer.zero_fill or getattr(outer.cls, "zero_fill", 0))
    scope = Scope(cls, prefix, outer, zero_fill, quiet or outer.quiet)
    try:
        for hook in _HOOKS + _MORE_HOOKS:
            if _overrides(cls, hook):
                raise Unsupported(f"it has its own {hook}()")
        if vars(cls).get("variant_choices"):
            return _variants(scope)
        if "dispatch_hook" in vars(cls):
            raise Unsupported("it has its own dispatch_hook()")
        steps = _body(scope)
    except Unsupported as error:
        error.args = (cls.__name__, *error.args)[-2:]
        raise
    title = cls._name if isinstance(cls._name, str) else cls.__name__
    if titled and not (scope.quiet or issubclass(cls, DeclaredLayer) or outer.cls is Packet):
        steps = (ir.Summarize(const(title)), *steps)
    if all(prefix != around.prefix for around in chain):
        steps = (ir.Show(Field(prefix, title, "protocol"), rest.node), *steps)
    return (ir.Nested(cls.__name__, title if titled else "", steps),)


def _variants(scope: Scope) -> Steps:
    steps: Steps = (ir.Fail(const("unknown kind of message")),)
    assert scope.outer
    for test, choice in reversed(vars(scope.cls)["variant_choices"]):
        steps = guarded(node_of(test), _layer(choice, scope.outer), steps)
    return steps


def _body(scope: Scope) -> Steps:
    cls = scope.cls
    rules = Rules(scope)
    members = Members(scope, rules, lambda inner, outer: _layer(inner, outer, True, quiet=True))
    steps = rules.after() + members.read([f for f in cls.fields_desc if not isinstance(f, Trailer)])
    if issubclass(cls, DeclaredLayer):
        steps += _declared_payload(scope, members)
    else:
        steps += _plain_payload(scope)
    rules.finish()
    if any(members.start in names(node) for s in every_step(steps) for node in expressions(s)):
        steps = (ir.Let(members.start, POSITION), *steps)
    steps = (*(ir.Let(name, const(None)) for name in sorted(scope.defaulted)), *steps)
    for coding in reversed(getattr(cls, "codings", ())):
        steps = (ir.Decoded(coding, steps),)
    return steps


def _declared_payload(scope: Scope, members: Members) -> Steps:
    cls = scope.cls
    trailers = [field for field in cls.fields_desc if isinstance(field, Trailer)]
    size = None
    if cls.payload_length is not None:
        size = scope.resolve(node_of(cls.payload_length))
    elif trailers:
        before = ("-", REMAINING, const(sum(int(field.sz) for field in trailers)))
        # A damaged frame has lost its trailer, so all that is left is payload.
        size = ("when", ("!=", var("damage"), const("")), REMAINING, call("most", before, const(0)))
    selectors = {name for values, _ in cls.payload_guess for name in values}
    mark = (ir.MarkData(),) if any(wrapper_of(field, Checksum) for field in trailers) else ()
    if size and selectors & {field.name for field in trailers}:
        ahead = ir.Ahead(size, members.read(trailers))
        skip = ir.Octets("trailer", const(sum(int(field.sz) for field in trailers)))
        window = ir.Window(size, _choices(scope) + _extra(scope, cls.leftover))
        return ahead, *mark, window, *mark, skip
    if size:
        payload = _choices(scope) + _extra(scope, cls.leftover)
        return *mark, ir.Window(size, payload), *mark, *members.read(trailers)
    return _choices(scope) + (_extra(scope) if cls.codings else ())


def _choices(scope: Scope) -> Steps:
    cls = scope.cls
    steps = _bindings(scope, ())
    for test, upper in reversed(cls.payload_choices):
        steps = guarded(scope.resolve(node_of(test)), _upper(upper, scope), steps)
    return steps


def _bindings(scope: Scope, otherwise: Steps) -> Steps:
    cls = scope.cls
    own = {field.name for field in cls.fields_desc}
    choices = [
        ({scope.find(name).var: value for name, value in values.items()}, _upper(upper, scope))
        for alias in cls.aliastypes
        for values, upper in alias.payload_guess
        if own >= values.keys()
    ]
    return dispatch(choices, otherwise)


def _upper(cls: Any, scope: Scope) -> Steps:
    if cls is Padding:
        return ()
    if not hasattr(cls, "fields_desc"):
        raise Unsupported(f"its payload is chosen by {cls!r}")
    if cls.__module__ in STACK:
        return _extra(scope)
    is_plain = not issubclass(cls, DeclaredLayer)
    return _layer(cls, scope, titled=is_plain or isinstance(cls._name, str))


def _plain_payload(scope: Scope) -> Steps:
    """The payload of a layer with none of our declarations, as Scapy would choose it."""
    cls = scope.cls
    steps = _extra(scope)
    if _overrides(cls, "default_payload_class"):
        steps = _branching(scope, cls.default_payload_class, lambda upper: _upper(upper, scope))
    steps = bound = _bindings(scope, steps)
    if _overrides(cls, "guess_payload_class"):
        steps = _branching(
            scope,
            cls.guess_payload_class,
            lambda up: bound if up is BY_BINDINGS else _upper(up, scope),
        )
    payload: Steps = (ir.If(_ANY_LEFT, steps),) if steps else ()
    if not _overrides(cls, "extract_padding"):
        return payload

    def limited(result: object) -> Steps:
        match result:
            case (Bytes(start=None, stop=size), Bytes(start=same, stop=None)) if size:
                if size == same:
                    return (ir.Window(scope.resolve(size), payload + _extra(scope)),)
            case (Bytes(start=None, stop=None), bytes(b"") | str("") | None):
                return payload
            case (bytes(b"") | str("") | None, Bytes(start=None, stop=None)):
                return ()
        raise Unsupported("its extract_padding() does more than cut at a length")

    return _branching(scope, cls.extract_padding, limited)


def _branching(
    scope: Scope, method: Callable[..., object], steps_for: Callable[[Any], Steps]
) -> Steps:
    def tree(ways: list[Way], depth: int) -> Steps:
        truths, result = ways[0]
        if depth == len(truths):
            return steps_for(result)
        yes = tree([way for way in ways if way[0][depth][1]], depth + 1)
        no = tree([way for way in ways if not way[0][depth][1]], depth + 1)
        return (ir.If(scope.resolve(truths[depth][0]), yes, no),)

    try:
        is_layered = sum(method.__name__ in vars(base) for base in scope.cls.__mro__) > 2
        if is_layered and "super" in method.__code__.co_names:
            raise Unsupported("its function uses super(), and that is not Packet's")
        ways = paths(method, Bytes())
    except Unsupported as error:
        raise Unsupported(f"{scope.cls.__name__}.{method.__name__}", *error.args) from None
    return tree(ways, 0)
