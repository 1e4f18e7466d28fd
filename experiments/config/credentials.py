"""Keeping the password in a store's address out of files and messages.

Hydra saves and pickles all that it is given, so it is given the address masked. The whole one reaches the jobs in the
environment, which every launcher passes on.
"""

import contextlib
import json
import os
import re
from urllib.parse import unquote

from sv_models.errors import InputError

MASK = "***"
VARIABLE = "SV_MODELS_CONCEALED"

# Up to the last @, since a password may hold any sign. An address with no host, as SQLite's, has no user either.
_USER = re.compile(r"(?<=://)(?!/).+(?=@)", re.DOTALL)
_OPTION = re.compile(r"([?&;][\w.-]*(?:pass|pwd|secret|token|key|credential|odbc_connect)[\w.-]*=)([^&]+)", re.I)
_LOOKED_UP = re.compile(r"([^:@]*:|\$\{[^,{}]*\}:)?\$\{[^,{}]*\}")
_ADDRESS = re.compile(r"""(?P<quote>['"])(?P<quoted>[\w+]+://.*?)(?<!\\)(?P=quote)|[\w+]+://[^\s,}]+""")


def masked(uri: str) -> str:
    """The address with `MASK` for its user, its password and any secret option."""
    return _USER.sub(MASK, _OPTION.sub(rf"\1{MASK}", uri))


def login(uri: str) -> str | None:
    """The user and the password, as they are written before the host."""
    match = _USER.search(_OPTION.sub(lambda option: option[0].replace("@", "*"), uri))
    return uri[match.start() : match.end()] if match else None


def _secrets(uri: str) -> list[str]:
    return [value for _, value in _OPTION.findall(uri)] + _USER.findall(_OPTION.sub(r"\1", uri))


def scrubbed(text: str, uri: str) -> str:
    """A library's message about `uri`, without its secrets, nor the pieces into which a parser may have cut them."""
    text = text.replace(uri, masked(uri))
    for secret in _secrets(uri):
        text = text.replace(f"{secret}@", f"{MASK}@")
        password = secret.partition(":")[2] or secret
        for piece in re.findall(r"\w{2,}", f"{password} {unquote(password)}"):
            text = re.sub(rf"\b{piece}\b", MASK, text)
    return text


def conceal(uri: str) -> str:
    """The address as it may be written down. `reveal` gives it back, in this process and in those that it starts."""
    if all(secret == MASK or _LOOKED_UP.fullmatch(secret) for secret in _secrets(uri)):
        return uri
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    shown, known = masked(uri), _concealed()
    with contextlib.suppress(OmegaConfBaseException):  # else the ${ is part of the password
        uri = OmegaConf.create({"uri": uri}).uri
    known[masked(uri)] = uri
    os.environ[VARIABLE] = json.dumps(known)
    return shown


def conceal_override(word: str) -> str:
    """`conceal` the store's address in a word of the command line, however the word sets it."""
    key, _, value = word.partition("=")
    if not re.search(r"^[+~]*tracking\b|MLFLOW_TRACKING_URI$", key):
        return word
    if re.match(r"[\w+]+://", value):
        return f"{key}={conceal(value)}"

    def replace(match: re.Match[str]) -> str:
        quote = match["quote"] or ""
        uri = match["quoted"].replace(f"\\{quote}", quote) if quote else match[0]
        return match[0] if (shown := conceal(uri)) == uri else f"{quote}{shown}{quote}"

    return _ADDRESS.sub(replace, word)


def reveal(uri: str) -> str:
    """The whole address: as it was concealed, or else as `MLFLOW_TRACKING_URI` has it."""
    if MASK not in _secrets(uri):
        return uri
    whole = _concealed().get(uri) or os.environ.get("MLFLOW_TRACKING_URI", "")
    if masked(whole) != uri or whole == uri:
        raise InputError(f"the password of {uri} is never saved; give it again in tracking.uri= or MLFLOW_TRACKING_URI")
    return whole


def _concealed() -> dict[str, str]:
    return json.loads(os.environ.get(VARIABLE) or "{}")
