"""The subset of OMG IDL that ROS 2 uses, as far as it shapes a message's bytes."""

import re
from collections import deque
from itertools import islice

from .schema import NUMBERS, SEQUENCE, Field

_TOKEN = re.compile(
    r"""//[^\n]*|/\*(?:[^*]|\*(?!/))*(?:\*/)?|#[^\n]*|"(?:[^"\\]|\\.)*"?|'(?:[^'\\]|\\.)'|(?:::)?\w+(?:::\w+)*|\S""",
    re.DOTALL,
)
_NUMBERS = {
    "boolean": "bool",
    "octet": "uint8",
    "char": "uint8",
    "wchar": "uint16",
    "float": "float32",
    "double": "float64",
    "short": "int16",
    "long": "int32",
    "long long": "int64",
    "unsigned short": "uint16",
    "unsigned long": "uint32",
    "unsigned long long": "uint64",
    **{name: name for name in NUMBERS if "int" in name},
}
_DEEPEST = 20


class IdlParser:
    """Collects the structs of several texts. Raises ValueError."""

    def __init__(self) -> None:
        self.types: dict[str, dict[str, Field]] = {}
        self._aliases: dict[str, Field] = {}
        self._constants: dict[str, str] = {}
        self._tokens: deque[str] = deque()

    def parse(self, text: str) -> None:
        self._tokens = deque(t for t in _TOKEN.findall(text) if not t.startswith(("//", "/*", "#")))
        while self._tokens:
            self._definition([])

    def _next(self, expected: str = "") -> str:
        if not self._tokens or (expected and self._tokens[0] != expected):
            raise ValueError(
                f"{expected or 'more'} should come at {' '.join(islice(self._tokens, 5))[:60]!r}"
            )
        return self._tokens.popleft()

    def _accept(self, token: str) -> bool:
        self._skip_annotations()
        return bool(self._tokens and self._tokens[0] == token and self._next())

    def _skip_annotations(self) -> None:
        while self._tokens and self._tokens[0] == "@":
            self._next("@")
            self._next()
            depth = 0
            while self._tokens and (depth or self._tokens[0] == "("):
                depth += {"(": 1, ")": -1}.get(self._next(), 0)

    def _until(self, end: str) -> list[str]:
        return list(iter(self._next, end))

    def _definition(self, scope: list[str]) -> None:
        if self._accept("module") and len(scope) < _DEEPEST:
            inner = [*scope, self._next()]
            self._next("{")
            while not self._accept("}"):
                self._definition(inner)
        elif self._accept("struct"):
            members = self.types["/".join([*scope, self._next()])] = {}
            self._next("{")
            while not self._accept("}"):
                members |= self._declared(scope)
        elif self._accept("typedef"):
            self._aliases |= {"/".join([*scope, n]): f for n, f in self._declared(scope).items()}
            return
        elif self._accept("enum"):
            self._aliases["/".join([*scope, self._next()])] = Field("uint32")
            self._until("}")
        else:
            self._next("const")
            name = ["", *self._until("=")][-1]
            self._constants[name] = "".join(self._until(";"))
            return
        self._next(";")

    def _declared(self, scope: list[str]) -> dict[str, Field]:
        kind, found = self._type(scope, _DEEPEST), {}
        while True:
            name, count = self._next(), kind.count
            while self._accept("["):
                size = self._next().rpartition("::")[2]
                if count == SEQUENCE or not (size := self._constants.get(size, size)).isdecimal():
                    raise ValueError(f"the array {name} has a size that is not supported")
                count = (count or 1) * int(size[:9])
                self._next("]")
            found[name] = Field(kind.type, count)
            if not self._accept(","):
                self._next(";")
                return found

    def _type(self, scope: list[str], depth: int) -> Field:
        self._skip_annotations()
        word = self._next()
        if word == "sequence" and depth and self._accept("<"):
            if (inner := self._type(scope, depth - 1)).count is not None:
                raise ValueError("a sequence of arrays is not supported")
            self._until(">")
            return Field(inner.type, SEQUENCE)
        if word in ("string", "wstring"):
            if self._accept("<"):
                self._until(">")
            return Field(word)
        while (
            word.split()[-1] in ("unsigned", "long")
            and self._tokens
            and self._tokens[0] in ("short", "long", "double")
        ):
            word += f" {self._next()}"
        if word in _NUMBERS:
            return Field(_NUMBERS[word])
        names = [
            "/".join([*scope[:k], *word.strip(":").split("::")]) for k in range(len(scope), -1, -1)
        ]
        known = next((n for n in names if n in self._aliases or n in self.types), None)
        name = known or names[-1 if "::" in word else 0]
        return self._aliases.get(name, Field(name))
