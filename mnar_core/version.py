"""The product's version. The build reads it from here."""

VERSION = "1.3.0"
