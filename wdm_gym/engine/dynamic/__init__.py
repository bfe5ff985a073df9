"""The engine for requests that arrive and leave. It builds on the static engine's optical layer."""
