"""The core: measures, engine and alert rules. Private; import `rrwatch` instead."""
