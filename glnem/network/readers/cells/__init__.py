"""What the readers of text and workbooks share: `rows` → `sheets` → `sources` → `tables`."""
