"""Books: a file → `tables` of `columns` → `rows` and `batches` of trades → `book`."""
