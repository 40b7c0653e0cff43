"""Real clients log a read, a write and a timeout. Their logs give what the stand-in saw."""

import os
import select
import shutil
import subprocess
import sys

import pytest

from devshark.analysis import read
from tests.conftest import missing
from tests.modbus_lines import rtu

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SILENT = 300  # an address
PYMODBUS = """
import asyncio, logging, sys
from pymodbus.client import AsyncModbusSerialClient

async def main():
    client = AsyncModbusSerialClient(sys.argv[1], timeout=0.5, retries=1)
    await client.connect()
    for call in [
        lambda: client.read_holding_registers(100, count=2, device_id=17),
        lambda: client.write_register(40, 9, device_id=17),
        lambda: client.read_holding_registers(300, count=2, device_id=17),
        lambda: client.read_holding_registers(200, count=2, device_id=17),
    ]:
        try:
            print(await call())
        except Exception as error:
            print(error)

form = "%(asctime)s %(levelname)s (%(threadName)s) [%(name)s] %(message)s"  # Home Assistant's
logging.basicConfig(level=logging.DEBUG, format=form)
logging.getLogger("pymodbus.logging").setLevel(logging.DEBUG)
asyncio.run(main())
"""
CALLS = """
for function, address, count in [(3, 100, 2), (6, 40, 9), (3, 300, 2), (3, 300, 2), (3, 200, 2)]:
    try:
        print(call(function, address, count))
    except Exception as error:
        print(repr(error))
"""
MINIMALMODBUS = """
import minimalmodbus, sys
meter = minimalmodbus.Instrument(sys.argv[1], 17, debug=True)
meter.serial.timeout = 0.5
def call(function, address, count):
    if function == 6:
        return meter.write_register(address, count, functioncode=6)
    return meter.read_registers(address, count)
"""
MODBUS_TK = """
import serial, sys
from modbus_tk import modbus_rtu, utils
utils.create_logger("console")
master = modbus_rtu.RtuMaster(serial.Serial(sys.argv[1]))
master.set_timeout(0.5)
master.set_verbose(True)
def call(function, address, count):
    return master.execute(17, function, address, count, count)
"""


def python(source):
    return lambda port: [[sys.executable, "-u", "-c", source, port]]


def mbpoll(port):
    program = shutil.which("mbpoll") or missing("mbpoll")
    head = [program, *["-v", "-1", "-0", "-m", "rtu", "-P", "none", "-a", "17", "-o", "0.5"]]
    reads = [[*head, "-c", "2", "-r", str(address), port] for address in (100, SILENT, 200)]
    return [*reads, [*head, "-r", "40", port, "9"]]


CLIENTS = {
    "pymodbus": python(PYMODBUS),
    "minimalmodbus": python(MINIMALMODBUS + CALLS),
    "modbus-tk": python(MODBUS_TK + CALLS),
    "mbpoll": mbpoll,
}


def serve(near, process, seen):
    while process.poll() is None:
        if select.select([near], [], [], 0.01)[0]:
            seen.append(("host", request := os.read(near, 300)))
            if int.from_bytes(request[2:4]) != SILENT:
                reply = request if request[1] == 6 else rtu(f"11 03 04 {request[2:4].hex()} 0001")
                seen.append(("device", reply))
                os.write(near, reply)


@pytest.mark.parametrize("client", CLIENTS)
def test_a_clients_own_log(tmp_path, client):
    near, far = os.openpty()
    path, seen = tmp_path / "log.txt", []
    try:
        with path.open("w") as log:
            for command in CLIENTS[client](os.ttyname(far)):
                serve(near, subprocess.Popen(command, stdout=log, stderr=log), seen)
    finally:
        os.close(near)
        os.close(far)
    assert len(seen) >= 7, path.read_text()
    assert [(message.source, message.data) for message in read(path)] == seen
