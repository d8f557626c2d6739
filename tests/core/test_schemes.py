"""The tables that choose a source or a stream by its URL."""

import pytest

from kinebridge import InputError
from kinebridge.inputs.devices.schemes import SOURCES
from kinebridge.inputs.devices.source import Source
from kinebridge.outputs.streams.schemes import STREAMS
from kinebridge.outputs.streams.stream import Stream
from support import run


@pytest.mark.parametrize(("schemes", "base"), [(SOURCES, Source), (STREAMS, Stream)], ids=["sources", "streams"])
def test_every_line_leads_to_a_class_in_any_letter_case(schemes, base):
    for scheme in schemes.classes:
        assert issubclass(schemes.class_for(scheme.upper()), base)
    with pytest.raises(InputError, match=r"must begin with a protocol.*vmc://"):
        schemes.class_for("vcm://")


def test_help_lists_every_scheme():
    before, _, after = run("live", "--help").stdout.partition("--to URL")
    assert not [scheme for scheme in SOURCES.classes if scheme not in before]
    assert not [scheme for scheme in STREAMS.classes if scheme not in after]
