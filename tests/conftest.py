import gc
import os
import shutil
import signal

import pytest
from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    phases=[Phase.explicit, Phase.generate],  # most examples are seeds, which do not shrink
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = os.environ["XDG_STATE_HOME"] = str(
        tmp_path_factory.mktemp("cache")
    )


@pytest.fixture(scope="session", autouse=True)
def collect_seldom():
    """Or else each collection goes through all of Scapy and all the tests."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)


@pytest.fixture(scope="session", autouse=True)
def deliver_signals():
    """A run in the background ignores some signals, which the commands under test would inherit."""
    for name in ("SIGINT", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that `make test-wireshark` runs."""
    for item in items:
        if {"wireshark", "open_window"} & set(item.fixturenames):
            item.add_marker(pytest.mark.wireshark)


def missing(what):
    """CI installs everything, so there a missing tool is a failure."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not available")


@pytest.fixture(scope="session")
def tshark():
    return shutil.which("tshark") or missing("tshark")


@pytest.fixture(scope="session")
def socat_program():
    return shutil.which("socat") or missing("socat")
