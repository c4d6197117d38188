"""The errors that csdsim reports to a person without a traceback."""


class CsdsimError(Exception):
    """A failure whose message names its cause, such as a full disk or a lost scheduler."""


class InputError(CsdsimError, ValueError):
    """A config, file or argument that cannot be used. The message gives the remedy."""


class KeyProblem(InputError):
    """A problem with one argument, or one key of a section. A config adds the file and line."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(key, message)
        self.key = key

    def __str__(self) -> str:
        return str(self.args[1])
