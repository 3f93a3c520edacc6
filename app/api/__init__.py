"""The HTTP side: routes made from the catalogue, bodies, errors, keys, logs and metrics."""
