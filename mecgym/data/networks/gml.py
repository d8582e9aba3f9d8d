"""GML as a networkx graph. Its parser gets the text in the narrower spelling that it reads rightly."""

from __future__ import annotations

import re
from typing import Any

import networkx as nx

START = re.compile(r'^(?:[ \t]*\w+[ \t]+(?:"[^"\n]*"|[\d.]+))*[ \t]*graph\s*\[', re.MULTILINE)

_TOKEN = re.compile(r'"[^"]*"?|#.*|[\[\]]|[^\s\[\]"#]+')
_KEY = re.compile(r"[A-Za-z]\w*", re.ASCII)
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))([eE][+-]?\d+)?|[+-]INF", re.ASCII)


def parse_gml(text: str) -> Any:
    previous = ""

    def respell(match: re.Match[str]) -> str:
        nonlocal previous
        token = match[0]
        if token.startswith("#"):  # networkx would take a quote in a comment for the start of a string
            return ""
        before, previous = previous, token
        if token.startswith('"'):
            if len(token) < 2 or not token.endswith('"') or re.search(r"\n\s*(node|edge)\s*\[", token):
                line = text.count("\n", 0, match.start()) + 1
                raise ValueError(f"line {line}: a quote is opened here, and not closed where its value ends")
            return " ".join(map(str.strip, token.splitlines())) + "\n" * token.count("\n")
        if token == "[" and before == "graph":  # networkx refuses parallel edges that the file does not declare
            return "[ multigraph 1 "
        if number := _NUMBER.fullmatch(token):  # networkx reads 1e+09 as 1, and then a key e with the value 9
            return f"{number[1]}.0{number[2]}" if number[2] and "." not in token else token
        return token if token in "[]" or _KEY.fullmatch(token) else f'"{token}"'  # 10Gbps is one value

    return nx.parse_gml(_TOKEN.sub(respell, text), label="id")
