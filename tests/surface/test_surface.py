import inspect

import pytest
from scapy.packet import Packet

from tests.surface import LIST, public_objects, surface


@pytest.fixture(scope="module")
def today():
    return surface()


def test_all_that_was_released_is_still_there(today):
    assert sorted(set(LIST.read_text().splitlines()) - today) == []


def test_nothing_becomes_public_by_accident(today):
    new = sorted(today - set(LIST.read_text().splitlines()))
    assert new == [], "if that is meant, run: python -m tests.surface"


def test_each_public_function_and_class_has_a_docstring():
    def lacks_one(value):
        text = vars(value).get("__doc__") if isinstance(value, type) else value.__doc__
        return not text or text.startswith(f"{value.__name__}(")  # Python made that one up

    documented = [
        (n, v) for n, v in public_objects() if inspect.isfunction(v) or inspect.isclass(v)
    ]
    assert any(issubclass(value, Packet) for _, value in documented if inspect.isclass(value))
    assert [name for name, value in documented if lacks_one(value)] == []
