"""The bundled studies and the data extracts that they read."""
