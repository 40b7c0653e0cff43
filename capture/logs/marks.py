"""The words and arrows with which logs say who is sending."""

import re

from .types import DEVICE, HOST

_OTHER = {HOST: DEVICE, DEVICE: HOST}
_PARTIES = dict.fromkeys(("host", "pc", "master", "computer", "dte", "client"), HOST)
_PARTIES |= dict.fromkeys(("device", "slave", "dce", "target"), DEVICE)
# As the host sees it. Those in the first group outrank the others: "RX request".
_VERBS = [
    {"tx": HOST, "txd": HOST, "rx": DEVICE, "rxd": DEVICE},
    dict.fromkeys(["send", "sent", "sending", "transmit", "transmitted", "gesendet"], HOST)
    | dict.fromkeys(["recv", "receive", "received", "receiving", "empfangen"], DEVICE),
    dict.fromkeys(["request", "req", "query", "command", "cmd"], HOST)
    | dict.fromkeys(["response", "resp", "reply", "answer"], DEVICE),
    dict.fromkeys(["write", "written", "wrote", "out"], HOST)
    | dict.fromkeys(("read", "in"), DEVICE),
]  # fmt: skip
# In Chinese, Japanese and Korean; also as their code pages look when read as Latin-1.
_SIGNS = {
    spelling: party
    for party, words in ((HOST, "发 發 送信 송신"), (DEVICE, "收 受信 수신"))
    for word in words.split()
    for page in ("utf-8", "cp936", "cp950", "cp932", "cp949")
    for spelling in (word, word.encode(page, "ignore").decode("latin-1"))
    if len(spelling) > 1 or spelling == word
}
_ARROW = re.compile(r"(?P<right>[-=]*>+|[→»])|(?P<left><+[-=]*|[←«])")
_BRACKETED = re.compile(r"<[^<>]+>")  # such as <DEBUG>, which is no arrow


def _words(text: str) -> list[str]:
    return re.findall(r"[a-z]+", text.lower())


def by_verb(text: str) -> str:
    """HOST or DEVICE, or "" if the text does not say."""
    words = _words(text)
    for verbs in _VERBS:
        if len(parties := {verbs[word] for word in words if word in verbs}) == 1:
            return parties.pop()
    return next((party for sign, party in _SIGNS.items() if sign in text), "")


def by_name(text: str) -> str:
    """From "Device TX", "to device" or "Host <- Device"."""
    words = ["", *_words(text), ""]
    named = [at for at, word in enumerate(words) if word in _PARTIES]
    if not named:
        return ""
    before, name, after = words[named[0] - 1 : named[0] + 2]
    is_receiver = (
        before == "to" or after in ("rx", "rxd", "received", "in") or by_arrow(text) == "<"
    )
    return _OTHER[_PARTIES[name]] if is_receiver and before != "from" else _PARTIES[name]


def by_arrow(text: str) -> str:
    """ ">" or "<". Tools disagree about which is which, so it only names a wire."""
    arrow = _ARROW.search(_BRACKETED.sub("", text))
    return "" if arrow is None else ">" if arrow["right"] else "<"


def senders(texts: list[str]) -> list[str]:
    """The wire of each text, by the kind of mark that tells two apart; "" where one has none."""
    distinct = set(texts)
    readings = [{text: read(text) for text in distinct} for read in (by_name, by_verb, by_arrow)]
    telling = [reading for reading in readings if len(set(reading.values()) - {""}) == 2]
    # A log of one direction can still name it. An arrow that never turns says nothing.
    named = [reading for reading in (readings[1], readings[0]) if any(reading.values())]
    chosen = next(iter(telling + named), {})
    return [chosen.get(text, "") for text in texts]
