"""Plain HTTP: who may come in, and the routes that answer with data."""
