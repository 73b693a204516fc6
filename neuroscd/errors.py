"""The error and the warning that neuroscd raises on purpose."""


class InputError(ValueError):
    """Input that cannot be used. The message names the input, the cause and the remedy."""


class NeuroscdWarning(UserWarning):
    """The work went on, but something that bears on the result deserves a look."""
