"""The errors that bad input raises. All are ValueErrors."""


class ModelError(ValueError):
    """The model, or a tag on it, cannot be solved as it stands."""


class OptionError(ValueError):
    """An option is unknown, has a bad value, or does not suit the model."""


class RowError(ModelError):
    """Raised where only a row's number is known. The bridge puts the row's name in front of the text."""

    def __init__(self, row: int, text: str) -> None:
        super().__init__(row, text)
        self.row, self.text = row, text
