"""Makes text from outside harmless for a terminal or a file."""


def visible(text: str) -> str:
    """Writes out whatever could move the cursor, start a line or turn the text around."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)
