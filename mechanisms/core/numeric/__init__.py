"""Arithmetic, draws, LPs and the compiler. Nothing here knows a request."""
