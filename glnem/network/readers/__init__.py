"""From a file or an object to a `Listing`: `detect` picks the reader of its format."""
