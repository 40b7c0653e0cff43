"""Messages of every kind with random values, built from the layers."""

import string
from ipaddress import IPv4Address, IPv4Network, IPv6Address

from scapy import fields as scapy

from devshark.dissectors import eth32, eztcp, fmod, mcuap, mcunet
from devshark.dissectors.emd820x import EMD820xReply, EMD820xRequest
from devshark.dissectors.emd820x.messages import COMMANDS
from devshark.dissectors.eztcp.records import VARIABLES
from devshark.dissectors.fmod.codes import FUNCTIONS
from devshark.dissectors.fmod.messages import PARAMETERS
from devshark.dissectors.fmod.registers import REGISTERS
from devshark.dissectors.toolkit import Converted, Items, Text


def bare(field):
    while isinstance(field, scapy._FieldContainer):
        field = field.fld
    return field


def word(random, longest, shortest=1):
    return "".join(random.choices(string.ascii_letters, k=random.randint(shortest, longest)))


def value_for(field, random):
    if isinstance(field, Text):
        return word(random, field.sz if isinstance(field.wire, scapy.StrFixedLenField) else 12)
    if isinstance(field, Converted) and field.kind == "float":
        return random.randint(-(2**31), 2**31 - 1) / 65536
    if isinstance(field, Converted) and field.kind == "ipv4":
        return str(IPv4Network((0, random.randint(0, 32))).netmask)
    if isinstance(field, scapy.MACField):
        return random.randbytes(6).hex(":")
    if isinstance(field, scapy.IPField):
        return str(IPv4Address(random.randbytes(4)))
    if isinstance(field, scapy.IP6Field):
        return str(IPv6Address(b"\x20" + random.randbytes(15)))
    if isinstance(field, scapy.FieldListField):
        count = len(field.default) or random.randint(1, 6)
        return [value_for(field.field, random) for _ in range(count)]
    if isinstance(field, scapy.StrFixedLenField):
        return random.randbytes(field.sz)
    if isinstance(field, scapy.XStrField | scapy.XStrLenField):
        return random.randbytes(random.randint(1, 9))
    if isinstance(field, scapy.StrField):
        return word(random, 12).encode()
    if getattr(field, "i2s", None) and random.random() < 0.7:
        return random.choice(list(field.i2s))
    bits = int(field.sz * 8)
    return random.getrandbits(random.choice([min(bits, 3), bits]))


def filled(cls, random, **given):
    return fill(cls(**given), random, given)


def fill(layer, random, given=()):
    """Every field gets a random value, but for lengths and checksums, which are left to build."""
    for field in layer.fields_desc:
        if field.name in given or (field.default is None and not isinstance(bare(field), Text)):
            continue
        if isinstance(field, scapy.ConditionalField) and not field.cond(layer):
            continue
        if isinstance(field, Items):
            value = [filled(field.cls, random) for _ in range(random.randint(1, 3))]
        else:
            value = value_for(bare(field), random)
        layer.setfieldval(field.name, value)
    return layer


def eth32_messages(random):
    for cls in eth32.ETH32.__subclasses__():
        fixed = {"cmd", "magic", "product_id", "status", "dhcp"}
        yield filled(cls, random, **{f.name: f.default for f in cls.fields_desc if f.name in fixed})


def emd820x_messages(random):
    for code, (_, asks, answers) in COMMANDS.items():
        request = filled(EMD820xRequest, random, cmd=code, module_name="EMD820x")
        yield request / filled(asks, random) if asks else request
        reply = EMD820xReply(cmd=code)
        yield reply / filled(answers, random) if answers else reply
    yield EMD820xReply(cmd=0x33, flag=120)


def fmod_messages(random):
    for function, transaction in zip(FUNCTIONS, random.sample(range(8, 2**16), 99), strict=False):
        head = fmod.FMod(function=function, transaction=transaction)
        parameters = PARAMETERS.get(function)
        if parameters is not fmod.Registers:
            yield head / filled(parameters, random) if parameters else head
            continue
        addresses = list(REGISTERS)
        random.shuffle(addresses)
        for at in range(0, len(addresses), 8):
            items = [
                filled(fmod.Register, random, register=a, type=8) for a in addresses[at : at + 8]
            ]
            for item in items:
                if item.register:
                    del item.type
            yield head / fmod.Registers(registers=items)
    for function, answer in ((7, 8), (1, 3)):
        request = filled(fmod.FMod, random, function=function) / filled(fmod.I2CReadWrite, random)
        for transfer in request.transfers:
            transfer.read_count = random.randint(1, 5)
        results = [
            fmod.I2CResult(read_data=random.randbytes(t.read_count)) for t in request.transfers
        ]
        yield request
        yield fmod.FMod(function=answer, transaction=request.transaction) / fmod.I2CAnswer(
            results=results
        )


def eztcp_messages(random):
    done = eztcp.Status()
    yield eztcp.Banner(message=word(random, 12))
    for codes, numbers, _, content in VARIABLES:
        address = {"code": random.choice(codes), "id": random.choice(numbers)}
        record = (
            eztcp.Record(**address) / (eztcp.Setting if isinstance(content, list) else content)()
        )
        fill(record.payload, random)
        if random.random() < 0.5:
            yield from (eztcp.Command() / eztcp.Write() / record, done)
        else:
            yield from (eztcp.Command() / eztcp.Read(**address), done, eztcp.Data() / record)
    for letter, data in (("c", eztcp.ProductInfo), ("p", eztcp.PSK)):
        yield from (
            eztcp.Command(cmd=letter) / eztcp.Argument(),
            done,
            eztcp.Data()
            / (filled(data, random, pad0=bytes(4)) if letter == "c" else filled(data, random)),
        )
    for arguments in (eztcp.Unlock(), filled(eztcp.Unlock, random), eztcp.Flash()):
        yield from (
            eztcp.Command() / arguments,
            eztcp.Status(status=random.choice([701, 801, 804])),
        )
    yield from (eztcp.Command(cmd="e") / eztcp.Argument(argument="0"), done)
    yield eztcp.Command(cmd="g") / eztcp.Argument()


def mcuap_messages(random):
    special = {
        mcuap.WRPR: (mcuap.LoadTable, mcuap.TableLoaded),
        mcuap.CONT: (mcuap.Connect, mcuap.Object),
    }
    kinds = [(code, special.get(code, (mcuap.Object,) * 2), {}) for code in mcuap.COMMANDS]
    kinds += [(mcuap.WRIT, (mcuap.SetPassword, mcuap.PasswordSet), {"object": "$Super_PW"})]
    for code, layers, given in kinds:
        device = mcuap.device_id(random.choice([0x1B1B171B, random.getrandbits(28)]))
        head = {"cmd": code, "device_id": device, "sequence": random.randrange(8)}
        for up, layer in enumerate(layers):
            yield filled(mcuap.MCUap, random, up=up, **head) / filled(layer, random, **given)


def mcunet_messages(random):
    for code in mcunet.COMMANDS:
        body = mcunet.Registers if code == mcunet.W_CNTL else mcunet.Parameters
        for _ in ("command", "reply"):
            yield filled(mcunet.MCUnet, random, cmd=code, reserved=0) / filled(body, random)


# Each prefix with its outermost layer, and its messages: requests come before their replies.
KINDS = {
    "eth32": (eth32.ETH32, eth32_messages),
    "emd820x": (EMD820xRequest.__base__, emd820x_messages),
    "fmod": (fmod.FMod, fmod_messages),
    "eztcp": (eztcp.EzTCP, eztcp_messages),
    "mcuap": (mcuap.MCUap, mcuap_messages),
    "mcunet": (mcunet.MCUnet, mcunet_messages),
}


def flipped(data, random):
    at = random.randrange(len(data))
    return data[:at] + bytes([data[at] ^ 1 << random.randrange(8)]) + data[at + 1 :]
