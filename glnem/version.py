"""The release. It is stated here, since a library that is only on the path has no metadata."""

VERSION = "0.1.0"
