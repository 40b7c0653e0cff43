"""A filter's own text can give a password away, so it is not stored or repeated then."""

from lark import Token, Tree

from .catalog import Catalog
from .syntax import FilterError, parse

WITHHELD = "a filter that may hold a password"


def may_hold_secret(text: str, catalog: Catalog) -> bool:
    """Whether the filter looks into a secret field or into raw bytes."""
    try:
        tree = parse(text)
    except FilterError:
        return True
    if isinstance(tree, Tree):
        for node in tree.iter_subtrees():
            if node.data != "presence":
                for name in node.children:
                    if isinstance(name, Token) and (entry := catalog.entries.get(name)):
                        if entry.field.secrecy or entry.field.kind in ("bytes", "protocol"):
                            return True
    return False


def repeatable(text: str, catalog: Catalog) -> str | None:
    """The filter as a report names it; None if there is none."""
    if not text:
        return None
    return WITHHELD if may_hold_secret(text, catalog) else text
