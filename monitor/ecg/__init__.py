"""From ECG samples to beats and signal quality. `channel.EcgChannel` is the way in."""
