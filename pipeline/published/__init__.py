"""The papers' tables beside our own figures: one module a family of models, each with a `TABLES` tuple."""
