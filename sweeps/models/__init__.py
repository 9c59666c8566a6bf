"""One module a model, named after it, that holds its declaration as `MODEL`. Shared parts start with `_`."""
