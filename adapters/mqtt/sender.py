"""Publishes at QoS 1, through any number of lost connections."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress

from aiomqtt import MqttError

from adapters.fault_log import FaultLog
from adapters.mqtt.address import Address
from adapters.mqtt.client import Client
from adapters.mqtt.diagnosis import QOS_FIX
from monitor.backoff import Backoff
from monitor.errors import InputError


class Sender:
    def __init__(self, address: Address, gives_up: bool = False) -> None:
        """If it `gives_up`, a broker that will never take QoS 1 raises `InputError`."""
        self.problem: str | None = None
        """Why `publish` is still trying."""
        self._address = address
        self._client: Client | None = None
        self._failures = FaultLog()
        self._gives_up = gives_up
        self._has_published = False

    async def connect(self) -> Client:
        if self._client is None or self._client.lost.done():
            self._client = await Client(self._address).__aenter__()
        return self._client

    async def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            await client.__aexit__()

    async def publish(self, messages: Sequence[tuple[str, bytes]]) -> None:
        """Returns once the broker has every (topic, payload). After a break, some go twice."""
        backoff = Backoff()
        while problem := await self._attempt(messages):
            self.problem = problem
            self._failures.add("failed", f"{problem}. Trying again")
            await self.close()
            await backoff.wait()
        if self.problem:
            self.problem = None
            self._failures.add("back", f"publishing to {self._address.broker} again", logging.INFO)

    async def _attempt(self, messages: Sequence[tuple[str, bytes]]) -> str | None:
        try:
            client = await self.connect()
        except InputError as error:
            return str(error)

        async def send_all() -> None:
            sent = (client.publish(topic, payload, qos=1) for topic, payload in messages)
            for result in await asyncio.gather(*sent, return_exceptions=True):
                if isinstance(result, BaseException):
                    raise result

        try:
            await client.unless_lost(send_all)
        except MqttError as error:
            return await self._explain(error, messages[0][0])
        self._has_published = True
        return None

    async def _explain(self, error: MqttError, topic: str) -> str:
        problem = f"cannot publish to {self._address.broker}"
        if self._has_published or not await self._is_held_to_qos_0(topic):
            return f"{problem}: {error}"
        problem += f": it allows only QoS 0, which confirms no delivery; {QOS_FIX}"
        if self._gives_up:
            raise InputError(problem)
        return problem

    async def _is_held_to_qos_0(self, topic: str) -> bool:
        """A broker limited to QoS 0 just disconnects a publisher, but tells a subscriber."""
        with suppress(InputError, MqttError):
            async with Client(self._address) as client:
                (granted,) = await client.unless_lost(lambda: client.subscribe(topic, qos=1))
                return bool(granted == 0)
        return False
