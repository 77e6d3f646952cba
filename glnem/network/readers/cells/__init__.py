"""What the readers of text and workbooks share: `sheets`, then `numbers`, then `tables`."""
