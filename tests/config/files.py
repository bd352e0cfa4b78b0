import pytest

from oamstack.base.errors import UsageError
from oamstack.config.reader import Invocation, load

PORT = '[[port]]\nmatch = ["eth*"]\n'


def loaded(folder, content, **command_line):
    path = folder / "oamstack.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load(Invocation(str(path), **command_line))


def refusal(folder, content, **command_line):
    """The message, which must be one line with a cause and a remedy."""
    with pytest.raises(UsageError) as caught:
        loaded(folder, content, **command_line)
    message = str(caught.value).replace(str(folder), "")
    assert message.isprintable()
    assert "; " in message
    assert message.endswith((".", "?"))
    return message
