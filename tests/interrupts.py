"""Ctrl-C at a chosen point of long work."""


def interrupt(monkeypatch, owner, name, after):
    """At that call of the function. Returns the calls, which go on being counted."""
    honest, calls = getattr(owner, name), []

    def stopping(*arguments):
        calls.append(arguments)
        if len(calls) == after:
            raise KeyboardInterrupt
        return honest(*arguments)

    monkeypatch.setattr(owner, name, stopping)
    return calls
