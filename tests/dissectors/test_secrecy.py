"""Only a certain secret is reported, and looked for in other bytes."""

from devshark.dissectors.runtime.definitions import Secrecy
from tests.support import protocols

# The passwords and keys of each manual.
CERTAIN = {
    "emd820x": "password new_password remote.password",
    "eztcp": "password pppoe_password ddns_password eap_password passphrase psk "
    "wep64_key wep128_key",
    "mcuap": "password old_password new_password",
}


def test_the_passwords_and_keys_are_certain_secrets():
    names = {f"{prefix}.{word}" for prefix, words in CERTAIN.items() for word in words.split()}
    fields = [field for protocol in protocols() for field in protocol.fields]
    assert {field.name for field in fields if field.secrecy is Secrecy.CERTAIN} == names
    assert all(field.secrecy is Secrecy.CERTAIN for field in fields if field.name in names)
