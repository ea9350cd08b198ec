"""One connection to a broker. Every use of aiomqtt's and paho's private parts is in this file.

aiomqtt 2.5 hides whether the broker kept a session, notices a lost connection only by timing out,
cannot give up its socket, and drops the reason code of a PUBACK. This subclass changes those four
things. The version is pinned, and `tests/mqtt` checks each against a real broker.
"""

import asyncio
import logging
import secrets
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, Self, TypeVar

import aiomqtt
from paho.mqtt.reasoncodes import ReasonCode

from adapters.mqtt.address import Address
from adapters.mqtt.credentials import read_password, tls_context
from adapters.mqtt.diagnosis import cannot_connect

T = TypeVar("T")

REPLY_TIMEOUT_S = 20.0
GOODBYE_TIMEOUT_S = 1.0
VERSION_REFUSED = (b"\x01", b"\x84")  # a CONNACK's code, in MQTT 3 and in 5

# The libraries' own complaints repeat ours, once for every attempt to reconnect.
_SILENT = logging.Logger("mqtt", logging.CRITICAL)


class Client(aiomqtt.Client):
    """Good for one connection only. Entering raises `InputError`.

    With a `session_id`, the broker keeps messages while we are away. A client that `hands_over`
    only logs in: from the broker's answer on, `socket` is the caller's to read and to close.
    """

    def __init__(
        self,
        address: Address,
        session_id: str | None = None,
        hands_over: bool = False,
        version_5: bool = False,
    ) -> None:
        super().__init__(
            address.host,
            address.port,
            username=address.settings.username or None,
            password=read_password(address.settings),
            identifier=session_id or f"rrwatch-{secrets.token_hex(7)}",
            protocol=aiomqtt.ProtocolVersion.V5 if version_5 else aiomqtt.ProtocolVersion.V311,
            clean_session=None if version_5 else session_id is None,
            keepalive=address.settings.keepalive_s,
            timeout=REPLY_TIMEOUT_S,
            tls_context=tls_context(address),
            logger=_SILENT,
        )
        self.version_5 = version_5
        self.may_lack_version = False
        """Entering failed as it would with a broker that does not speak this version."""
        self.takes_qos_1 = True
        self.session_present = False
        self.socket: Any = None
        self.lost = self._disconnected
        """Done once the connection has ended, for whatever reason."""
        self.lost.add_done_callback(self._close)
        self._address = address
        self._hands_over = hands_over
        self._answers: dict[int, asyncio.Future[ReasonCode]] = {}
        # paho takes a refused protocol version for a broken connection, so we look for ourselves.
        self._refused_version = False
        self._paho_connack = self._client._handle_connack
        self._client._handle_connack = self._handle_connack  # type: ignore[method-assign]

    async def __aenter__(self) -> Self:
        try:
            await self.unless_lost(super().__aenter__)
        except BaseException as error:
            # Some brokers hang up on a version that they do not know, without a word.
            hung_up = self.lost.done() and not isinstance(error, aiomqtt.MqttCodeError)
            self.may_lack_version = self._refused_version or hung_up
            self._on_disconnect()
            if self.socket:
                self.socket.close()
            if isinstance(error, aiomqtt.MqttError | OSError | UnicodeError):
                raise cannot_connect(self._address, error, self._refused_version) from None
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        try:
            if not self.lost.done():
                self._client.disconnect()
                await asyncio.wait([self.lost], timeout=GOODBYE_TIMEOUT_S)
        finally:
            self._on_disconnect()

    async def unless_lost(self, request: Callable[[], Awaitable[T]]) -> T:
        """Raises `MqttError` as soon as the connection ends."""
        reply = asyncio.ensure_future(request())
        try:
            either: list[asyncio.Future[Any]] = [reply, self.lost]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            if not reply.done():  # a refusal comes just before the broker hangs up
                await asyncio.wait([reply], timeout=0.05)
            if reply.done():
                return reply.result()
        finally:
            reply.cancel()
        raise aiomqtt.MqttError("it closed the connection")

    async def answer_to(self, topic: str, payload: bytes) -> ReasonCode:
        """Publishes at QoS 1. Under 3.1.1 the code is always success. Raises `TimeoutError`."""
        async with asyncio.timeout(REPLY_TIMEOUT_S), self._in_flight:
            sent = self._client.publish(topic, payload, qos=1)
            self._answers[sent.mid] = self._loop.create_future()
            try:
                return await self._answers[sent.mid]
            finally:
                del self._answers[sent.mid]

    def _close(self, _: object) -> None:
        self.lost.exception()  # paho raises all kinds of error when the peer is not a broker
        with suppress(OSError):
            self._client._sock_close()

    def _handle_connack(self) -> Any:
        self._refused_version = self._client._in_packet["packet"][1:2] in VERSION_REFUSED
        return self._paho_connack()

    # These three replace aiomqtt's methods of the same names.

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, code: Any, limits: Any = None
    ) -> None:
        self.takes_qos_1 = getattr(limits, "MaximumQoS", 1) > 0
        self._in_flight = asyncio.Semaphore(getattr(limits, "ReceiveMaximum", 65_535))
        self.session_present = flags.session_present
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self.lost.done():  # given up on while its thread was still connecting
            self._loop.call_soon(self._close, None)
        elif self._hands_over and not code.is_failure:
            self.socket, client._sock = client.socket(), None
            self._on_socket_unregister_write(client, userdata, self.socket)
            self._on_socket_close(client, userdata, self.socket)  # which only stops watching it
        super()._on_connect(client, userdata, flags, code, limits)

    def _on_publish(self, client: Any, userdata: Any, mid: int, code: Any, *_: Any) -> None:
        if (answer := self._answers.get(mid)) and not answer.done():
            answer.set_result(code)

    def _on_disconnect(self, *_: Any) -> None:
        if not self.lost.done():
            self.lost.set_result(None)
