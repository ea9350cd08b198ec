"""The SQLite store. `docs/store.md` describes its format."""
