"""What Home Assistant's entities share. Templates are plain text here, and Home Assistant renders them."""

CLOCK_PATTERN = "([01]?[0-9]|2[0-4]):[0-5][0-9]"


def value_template(expression: str, cleared: str = "None") -> str:
    """A cleared topic has no `value_json`. Home Assistant reads `None` as unknown."""
    return f"{{{{ ({expression}) if value_json is defined else {cleared} }}}}"
