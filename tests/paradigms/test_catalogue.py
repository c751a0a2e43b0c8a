import pytest

from bci_app.common.errors import BciError
from bci_app.paradigms.catalogue import built_in, load_protocol
from tests.support import bci


@pytest.mark.parametrize("name", built_in())
def test_a_printed_protocol_reads_back_the_same(name, tmp_path):
    (tmp_path / "copy.toml").write_text(bci("protocol", name))
    assert load_protocol(tmp_path / "copy.toml") == load_protocol(name)


def test_a_file_gives_only_what_differs(tmp_path):
    (tmp_path / "mine.toml").write_text('extends = "attention-audio"\n[streams.right]\nnote_s = 0.25\n')
    mine = load_protocol(tmp_path / "mine.toml")
    assert (mine.name, mine.modalities, mine.streams.right.note_s, mine.streams.right.notes) == (
        "mine",
        ("audio",),
        0.25,
        12,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("blocks = 2", "must begin with extends"),
        ('extends = "attention"\nblocs = 2', "Did you mean blocks at the top"),
        ('extends = "attention"\naccuracy = 0.9', r"Did you mean accuracy under \[stopping\]"),
        ('extends = "attention"\nblocks = 0', "blocks = 0"),
        ('extends = "attention"\nblocks = 99999', "over the limit"),
        ('extends = "attention"\nformat = 3', "later release"),
        ('extends = "attention"\nblocks = 1,000', "not valid TOML"),
        ('extends = "external-erp"\n[markers]\n"2" = "target"', "means nothing here"),
    ],
)
def test_mistakes_are_named(text, message, tmp_path):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(BciError, match=message):
        load_protocol(tmp_path / "mine.toml")
