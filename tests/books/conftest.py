from books.saving import save  # noqa: F401
