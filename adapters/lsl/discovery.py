"""Finds Lab Streaming Layer streams. How far it looks is set by LSL's own `lsl_api.cfg`."""

from adapters.device_url import join_url, printable
from adapters.lsl.decoder import names_beats
from monitor.errors import InputError

try:
    import pylsl
except ImportError:
    raise InputError(
        "Lab Streaming Layer needs pylsl; install it with: pip install pylsl "
        "(it is rrwatch's [lsl] extra)"
    ) from None
except RuntimeError:
    raise InputError(
        "pylsl cannot load its library, liblsl; install that with: conda install -c conda-forge "
        "liblsl, or set PYLSL_LIB to its file"
    ) from None

__all__ = ["find_stream", "pylsl", "streams_in_reach", "urls"]

SEARCH_S = 1.0
SEARCHES = 3  # a busy network may lose a question or its answer


def streams_in_reach() -> list[pylsl.StreamInfo]:
    return [*pylsl.resolve_streams(SEARCH_S)]


def find_stream(
    name: str, source_id: str = "", kind: str = "", favoured_id: str | None = None
) -> pylsl.StreamInfo:
    """The one stream with this name, source and type. Any may be empty, and then fits all.

    Of several, the one from `favoured_id` is taken, and of one device's, the one with beats.
    """
    for _ in range(SEARCHES):
        streams = streams_in_reach()
        from_source = [each for each in streams if source_id in ("", each.source_id())]
        from_source = [e for e in from_source if kind.casefold() in ("", e.type().casefold())]
        matches = [each for each in from_source if name in ("", each.name())]
        matches = matches or [
            each for each in from_source if each.name().casefold() == name.casefold()
        ]
        matches = [each for each in matches if each.source_id() == favoured_id] or matches
        if len({(each.name(), each.source_id()) for each in matches}) == 1:
            is_one_device = matches[0].source_id()
            matches = [e for e in matches if is_one_device and names_beats(e.type())] or matches
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"several LSL streams fit; give one of {_listed(matches)}")
    wanted = {"called": name, "of type": kind, "from": source_id}
    called = "".join(f" {words} {value!r}" for words, value in wanted.items() if value)
    fix = "start the device's LSL app, on this network, and let it through the firewall"
    others = f". In reach: {_listed(streams)}" if streams else ""
    raise InputError(f"no LSL stream{called} is in reach; {fix}{others}")


def urls(streams: list[pylsl.StreamInfo]) -> list[tuple[str, str]]:
    """Each stream's URL and description. Those of one name are told apart by source or type."""
    found = []
    for stream in streams:
        namesakes = [each for each in streams if each.name() == stream.name()]
        siblings = [each for each in namesakes if each.source_id() == stream.source_id()]
        query = {}
        if len(siblings) < len(namesakes) and stream.source_id():
            query["source_id"] = stream.source_id()
        if len(siblings) > 1 and stream.type():
            query["type"] = stream.type()
        count, rate_hz = stream.channel_count(), stream.nominal_srate()
        words = (
            stream.type(),
            f"{count} channel{'s' * (count != 1)}",
            f"{rate_hz:g} Hz" if rate_hz else "no fixed rate",
            f"on {stream.hostname()}",
        )
        description = printable(", ".join(filter(None, words)))
        found.append((join_url("lsl", stream.name(), query), description))
    return sorted(found)


def _listed(streams: list[pylsl.StreamInfo]) -> str:
    return ", ".join(f'"{url}" ({description})' for url, description in urls(streams))
