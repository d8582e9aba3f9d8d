"""What the tests of users' files share: each function reads a text as a file, with perhaps `columns`."""

import re
import warnings
from contextlib import contextmanager

import pytest

import mecgym
from mecgym.data.naming import ColumnNames, namings
from mecgym.data.networks.reader import read_network
from mecgym.data.places import read_places
from mecgym.data.traces.reader import read_trace

quiet = pytest.mark.filterwarnings("ignore::mecgym.DataWarning")


def written(folder, text, name="file"):
    (folder / name).write_text(text, "utf-8")
    return folder / name


def _naming(file, columns):
    return namings(ColumnNames().convert(columns), lambda other: other == file)[file]


def points(folder, text, columns=()):
    return read_places(written(folder, text), naming=_naming("sites", columns)).coordinates.tolist()


def trace(folder, text, columns=()):
    return read_trace(written(folder, text), _naming("trace", columns))


def network(folder, text, columns=()):
    return read_network(written(folder, text), _naming("topology", columns))


def speeds(folder, text, columns=()):
    """Gb/s by the names of a link's ends, joined in alphabetical order if both directions have the same."""
    read = network(folder, text, columns)
    ends = [(read.names[one], read.names[other]) for one, other in zip(read.source, read.target, strict=True)]
    links = dict(zip(ends, [None] * len(ends) if read.bandwidth is None else read.bandwidth.tolist(), strict=True))
    return {
        "-".join(sorted(pair)) if links.get(pair[::-1], 0) == speed else ">".join(pair): speed
        for pair, speed in links.items()
    }


def refused(words):
    return pytest.raises(mecgym.InputError, match=re.escape(words))


@contextmanager
def told(words):
    """One of the warnings has these words."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    assert any(words in str(warning.message) for warning in caught), [str(warning.message) for warning in caught]
