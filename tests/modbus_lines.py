"""Modbus RTU lines from hex, with pymodbus's CRC."""

from pymodbus.framer import FramerRTU

from tests.rig.traffic import Event, report_of


def rtu(text):
    data = bytes.fromhex(text)
    return data + FramerRTU.compute_CRC(data).to_bytes(2)


def line(*exchanges, carrier="two wires", period=1.0):
    """The report on requests, each with what comes back. Text gets a CRC, and bytes do not."""
    events = [
        Event(turn * period + at * 0.03, at > 0, rtu(said) if isinstance(said, str) else said)
        for turn, exchange in enumerate(exchanges)
        for at, said in enumerate(exchange)
    ]
    return report_of("mbrtu", carrier, events)


def the_problem(report):
    (problem,) = report.problems
    return problem


def last_values(report):
    return {one.name: one.points[-1][1] for one in report.devices[0].series}
