"""The error that a node raises on purpose."""


class Error(Exception):
    """A cause, and what to do about it. The user sees it without a traceback.

    `param` names the parameter at fault, so that `saltus check` points at its line.
    """

    def __init__(self, message: str, *, help: str | None = None, param: str | None = None) -> None:
        super().__init__(message)
        self.help = help
        self.param = param
