"""A simulated BlueZ with simulated straps, on a D-Bus daemon of its own."""

import asyncio
import struct
import subprocess
from contextlib import asynccontextmanager, contextmanager

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from tests.support import program

ADAPTER = "/org/bluez/hci0"
DEVICE, CHARACTERISTIC = "org.bluez.Device1", "org.bluez.GattCharacteristic1"
HEART_RATE_SERVICE, HEART_RATE, LOCATION, BATTERY = (
    f"0000{short}-0000-1000-8000-00805f9b34fb" for short in ("180d", "2a37", "2a38", "2a19")
)
PMD_CONTROL, PMD_DATA = (f"fb005c8{n}-02e7-f387-1cad-8acd2d8df0c8" for n in (1, 2))
# What Polar's sensors answer to a read of the control point: ECG and ACC; PPG, ACC and PPI.
H10_FEATURES, VERITY_FEATURES = bytes([0x0F, 0b0101, 0]), bytes([0x0F, 0b1110, 0])
CONFIG = """<busconfig><listen>unix:path={}</listen><auth>EXTERNAL</auth><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>{}</policy></busconfig>"""
DENIAL = '<deny send_destination="org.bluez"/>'
SIGNATURES = {bool: "b", int: "n", str: "s", bytes: "ay", list: "as"}


@contextmanager
def private_bus(folder, policy=""):
    """The address of a new D-Bus daemon."""
    (folder / "bus.conf").write_text(CONFIG.format(folder / "bus", policy))
    command = [program("dbus-daemon"), "--config-file", folder / "bus.conf", "--print-address"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as daemon:
        try:
            yield daemon.stdout.readline().strip()
        finally:
            daemon.terminate()


class Strap:
    def __init__(self, bluez, name, address, values, services):
        self.name, self.address, self.values, self.services = name, address, values, services
        self.path = f"{ADAPTER}/dev_{address.replace(':', '_')}"
        self.in_reach = True
        self.connected = False
        self.connect_error = None
        self.start_status = 0
        self.paired = False
        self.pair_error = None
        self.until_paired = {}
        """The error with which the control point answers each of these calls."""
        self.notifying = set()
        self.commands = []
        self._bluez = bluez

    def path_of(self, uuid):
        return f"{self.path}/service0010/char{0x11 + list(self.values).index(uuid):04x}"

    def objects(self):
        device = {
            "Address": self.address,
            "Name": self.name,
            "Alias": self.name,
            "Adapter": ADAPTER,
            "UUIDs": self.services,
            "Connected": self.connected,
            "ServicesResolved": self.connected,
            "Paired": self.paired,
        }
        service = f"{self.path}/service0010"
        yield self.path, DEVICE, device
        yield service, "org.bluez.GattService1", {"UUID": HEART_RATE_SERVICE, "Device": self.path}
        for uuid in self.values:
            properties = {"UUID": uuid, "Service": service, "Flags": ["read", "write", "notify"]}
            yield self.path_of(uuid), CHARACTERISTIC, properties

    def notify(self, uuid, value):
        assert uuid in self.notifying
        self._bluez.changed(self.path_of(uuid), CHARACTERISTIC, Value=value)

    def beat(self, *rr_1024ths, rate_bpm=70, contact=True):
        flags = 0x04 | 0x02 * contact | 0x10 * bool(rr_1024ths)
        self.notify(HEART_RATE, struct.pack(f"<BB{len(rr_1024ths)}H", flags, rate_bpm, *rr_1024ths))

    def set_connected(self, connected):
        self.connected = connected
        self.notifying.clear()
        self._bluez.changed(self.path, DEVICE, Connected=connected, ServicesResolved=connected)

    def answer(self, message):
        uuid = next((each for each in self.values if self.path_of(each) == message.path), None)
        if message.member == "Connect" and self.connect_error:
            return Message.new_error(message, *self.connect_error)
        if uuid == PMD_CONTROL and message.member in self.until_paired and not self.paired:
            return Message.new_error(message, *self.until_paired[message.member])
        if message.member == "Pair":
            if self.pair_error:
                return Message.new_error(message, *self.pair_error)
            self.paired = True
            self._bluez.changed(self.path, DEVICE, Paired=True)
        if message.member == "ReadValue":
            return Message.new_method_return(message, "ay", [self.values[uuid]])
        if message.member in ("Connect", "Disconnect"):
            self.set_connected(message.member == "Connect")
        elif message.member == "StartNotify":
            self.notifying.add(uuid)
        elif message.member == "WriteValue":
            command = bytes(message.body[0])
            self.commands.append(command)
            self.notify(PMD_CONTROL, bytes([0xF0, *command[:2], self.start_status, 0]))
        return Message.new_method_return(message)


class BlueZ:
    def __init__(self, bus):
        self.straps = []
        self.has_adapter = self.powered = True
        self.scans = 0
        self._scanners = set()
        self._bus = bus

    def add(self, name, features=None, location=1, services=(HEART_RATE_SERVICE,)):
        values = {HEART_RATE: b"", LOCATION: bytes([location]), BATTERY: bytes([87])}
        values |= {PMD_CONTROL: features, PMD_DATA: b""} if features else {}
        address = f"C0:FF:EE:00:00:{len(self.straps) + 1:02X}"
        self.straps.append(Strap(self, name, address, values, list(services)))
        for path, interface, properties in self.straps[-1].objects():
            body = [path, {interface: _variants(properties)}]
            self._signal("/", "ObjectManager", "InterfacesAdded", "oa{sa{sv}}", body)
        return self.straps[-1]

    def changed(self, path, interface, **properties):
        body = [interface, _variants(properties), []]
        self._signal(path, "Properties", "PropertiesChanged", "sa{sv}as", body)

    def answer(self, message):
        if message.message_type != MessageType.METHOD_CALL:
            return None
        if message.member == "GetManagedObjects":
            return Message.new_method_return(message, "a{oa{sa{sv}}}", [self._objects()])
        if message.member == "StartDiscovery":
            if message.sender in self._scanners:
                return Message.new_error(message, "org.bluez.Error.InProgress", "In progress")
            self._scanners.add(message.sender)
            self.scans += 1
            for strap in self.straps:
                if strap.in_reach and not strap.connected:
                    self.changed(strap.path, DEVICE, RSSI=-60)
        elif message.member == "StopDiscovery":
            self._scanners.remove(message.sender)
        for strap in self.straps:
            if message.path.startswith(strap.path):
                return strap.answer(message)
        return Message.new_method_return(message)

    def _objects(self):
        adapter = {"Powered": self.powered, "Roles": ["central"]}
        objects = [(ADAPTER, "org.bluez.Adapter1", adapter)] if self.has_adapter else []
        objects += [each for strap in self.straps for each in strap.objects()]
        return {path: {interface: _variants(values)} for path, interface, values in objects}

    def _signal(self, path, interface, member, signature, body):
        interface = f"org.freedesktop.DBus.{interface}"
        self._bus.send(Message.new_signal(path, interface, member, signature, body))


@asynccontextmanager
async def simulated_bluez(address):
    bus = await MessageBus(bus_address=address).connect()
    bluez = BlueZ(bus)
    bus.add_message_handler(bluez.answer)
    await bus.request_name("org.bluez")
    try:
        yield bluez
    finally:
        bus.disconnect()
        await asyncio.wait([asyncio.ensure_future(bus.wait_for_disconnect())])


def _variants(properties):
    return {
        key: Variant("o" if key in ("Adapter", "Device", "Service") else SIGNATURES[type(v)], v)
        for key, v in properties.items()
    }
