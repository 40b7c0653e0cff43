"""Modbus units, on a line or behind an address."""

from devshark.analysis.diagnosis.watching import (
    Cause,
    Device,
    Finding,
    Observation,
    Setting,
    Site,
    Value,
    Watcher,
)

_TABLES = {1: "Coil", 2: "Discrete input", 4: "Input register", 5: "Coil", 15: "Coil"}
_PRODUCT_CODE, _REVISION, _VENDOR = 1, 2, 0


def _all(observed: Observation, name: str) -> list[Value]:
    return list(observed.message.values(f"modbus.{name}"))


def _first(observed: Observation, *names: str) -> Value:
    return next((value for name in names for value in _all(observed, name)), None)


def _values(observed: Observation, first: int, count: int | None) -> dict[str, int]:
    """The message's registers or bits, by name. `count` is that of the bits."""
    table, values = (
        _TABLES.get(_first(observed, "func_code"), "Register"),
        _all(observed, "regval_uint16"),
    )
    if (coil := _first(observed, "coil")) is not None:
        values = [int(coil != 0)]
    elif count:
        packed = int.from_bytes(_first(observed, "data") or b"", "little")
        values = [packed >> bit & 1 for bit in range(count)]
    return {f"{table} {first + at}": value for at, value in enumerate(values)}


class ModbusWatcher(Watcher):
    def start(self) -> None:
        fields = (field for field in self.protocol.fields if field.name == "modbus.func_code")
        self.functions = dict(next(fields).labels)

    def observe(self, observed: Observation, request: Observation | None) -> None:
        super().observe(observed, request)
        if self.is_broadcast(observed) and not (observed.is_damaged or observed.is_from_device):
            for device in self.devices.values():
                if device.site.name == self.site_of(observed).name:
                    self.on_request(observed, device)
                    for change in observed.changes:  # no reply will say what became of it
                        device.configuration.pop(change.setting, None)

    def is_broadcast(self, observed: Observation) -> bool:
        return self.protocol.is_serial and observed["unit_id"] == 0

    def site_of(self, observed: Observation) -> Site:
        flow, unit = observed.message.flow, f"unit {observed['unit_id']}"
        if observed.frame.is_serial:
            return Site(observed.frame.line.name or "serial line", is_serial=True, part=unit)
        return Site(
            flow.source if observed.is_from_device else flow.destination, flow.network, part=unit
        )

    def device_of(self, observed: Observation, request: Observation | None) -> Device | None:
        site = self.site_of(observed)
        if observed.is_damaged:  # its unit may be any number
            return self.devices.get(site)
        if request and request.device:
            return request.device
        return None if self.is_broadcast(observed) else self.device(site, observed.number)

    def command_of(self, observed: Observation) -> str:
        code = _first(observed, "func_code")
        return "(other)" if code is None else self.functions.get(code, f"Function {code}")

    def on_request(self, observed: Observation, device: Device) -> None:
        for name, value in self.written(observed).items():
            self.change(observed, device, Setting(name, str(value), "modbus.regval_uint16"))
        if (mask := _first(observed, "and_mask")) is not None:
            name, bits = (
                f"Register {_first(observed, 'reference_num')}",
                _first(observed, "or_mask"),
            )
            old = device.configuration.get(name)
            is_known = old and old.value.isdecimal()
            masked = f"unknown AND 0x{mask:04x} OR 0x{bits:04x}"
            new = str(int(old.value) & mask | bits & ~mask) if old and is_known else masked
            self.change(observed, device, Setting(name, new, "modbus.or_mask"))

    def written(self, request: Observation) -> dict[str, int]:
        first = _first(request, "write_reference_num", "reference_num")
        if first is None or _first(request, "func_code") <= 4 or request.has("out_of_range"):
            return {}
        return _values(request, first, _first(request, "bit_cnt"))

    def on_reply(self, observed: Observation, request: Observation | None, device: Device) -> None:
        is_done = not observed.has("error_reply")
        self.settle(request, device, is_done)
        self.take_identity(observed, device)
        if not (request and is_done) or observed.has("wrong_count"):
            return
        values = self.written(request)
        if _first(observed, "byte_cnt") is not None:
            first = _first(request, "read_reference_num", "reference_num")
            values |= (
                _values(observed, first, _first(request, "bit_cnt")) if first is not None else {}
            )
        for name, value in values.items():
            self.plot(observed, device, name, value)
            if name in device.configuration:
                device.learn([Setting(name, str(value), "modbus.regval_uint16")], observed.number)

    def take_identity(self, reply: Observation, device: Device) -> None:
        numbers = zip(_all(reply, "object_id"), _all(reply, "objects_len"), strict=False)
        filled = (number for number, size in numbers if size)
        objects = dict(zip(filled, _all(reply, "object_str_value"), strict=False))
        model = " ".join(filter(None, map(objects.get, (_VENDOR, _PRODUCT_CODE))))
        self.identify(reply, device, model=model, firmware=objects.get(_REVISION))

    def cause_of(self, finding: Finding, observed: Observation) -> Cause:
        if finding.name == "error_reply":
            return Cause((_first(observed, "func_code"), _first(observed, "exception_code")))
        return super().cause_of(finding, observed)


WATCHER = ModbusWatcher
