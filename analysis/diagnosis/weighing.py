"""Weigh the findings against one another, once the whole capture is known."""

from collections import Counter
from collections.abc import Sequence

from devshark.dissectors.runtime.definitions import Severity
from devshark.dissectors.runtime.findings import NO_REPLY

from .occurrences import Occurrences, Site
from .presence import Heard, Presence
from .replies import Neighbourhood, Silence, no_reply_advice
from .watching.model import Device


def advise_on_silence(
    findings: Sequence[Occurrences], devices: Sequence[Device], presence: Presence
) -> None:
    """Give each request without a reply the advice that the rest of the capture supports."""
    silences = [found for found in findings if found.finding is NO_REPLY]
    by_site = {site: device for device in devices for site in device.sites}
    answering = Counter(device.site.name for device in devices if device.answers)
    failing_alone = {
        found.site for found in silences
        if not (isinstance(found.cause, Silence) and found.cause.overlaps)
    }  # fmt: skip
    for found in silences:
        device = by_site.get(found.site)
        answers = bool(device and device.answers)
        heard = presence.last_heard(found.site.name, found.site.network)
        if not heard and device and device.last_reply:
            heard = Heard(device.last_reply, True)
        others = answering[found.site.name] > answers
        if found.site.is_serial and not found.site.part:  # such a device is named by its own ID
            others = sum(one.answers for one in devices if one.site.is_serial) > answers
        known = Neighbourhood(heard, answers, others, found.site in failing_alone)
        found.finding = NO_REPLY._replace(advice=no_reply_advice(found, known))
        if device and not answers and found.count > 1:
            found.finding = found.finding._replace(severity=Severity.ERROR)


def in_order(findings: Sequence[Occurrences]) -> list[Occurrences]:
    """The worst first. A device that never answers is worse than any other error."""

    def rank(found: Occurrences) -> tuple[int, bool, int]:
        is_silent = found.finding.name == NO_REPLY.name and found.severity is Severity.ERROR
        return -found.severity, not is_silent, found.first_frame

    return sorted(findings, key=rank)


def name_sites(devices: list[Device], findings: list[Occurrences]) -> None:
    """An address is named with its network only if it occurs on several."""
    sites = {device.site for device in devices} | {found.site for found in findings}
    counts = Counter(name for name, _ in {(site.name, site.network) for site in sites})

    def named(site: Site) -> str:
        name = f"{site.name} {site.part}".strip()
        return f"{name} ({site.network})" if counts[site.name] > 1 and site.network else name

    for device in devices:
        device.title = named(device.site)
    for found in findings:
        found.device = named(found.site)
