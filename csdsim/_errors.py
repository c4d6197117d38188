"""The errors that csdsim reports to a person without a traceback."""


class CsdsimError(Exception):
    """A failure whose message names its cause, such as a full disk or a lost scheduler."""


class InputError(CsdsimError, ValueError):
    """A config, file or argument that cannot be used. The message gives the remedy."""
