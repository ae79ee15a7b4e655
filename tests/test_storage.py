import errno
import json

import pytest

from binfrac import storage
from binfrac.binaries.window import Sample
from binfrac.messages import BinfracError

from support import planted


def test_a_stage_file_returns_every_digit(tmp_path):
    sample = planted(count=30)[0].sample
    storage.save(tmp_path / "s.json", sample)
    assert storage.fingerprint(storage.load(tmp_path / "s.json", Sample)) == storage.fingerprint(
        sample
    )


def test_a_full_disk_leaves_the_old_file_whole(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("old")
    with (
        pytest.raises(BinfracError, match=r"table\.csv.*No space"),
        storage.atomic(path) as scratch,
    ):
        scratch.write_text("half of the n")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("table.csv", "old")]


@pytest.mark.parametrize(
    ("text", "cause"), [(json.dumps({"format": 2}), "Upgrade"), ("{", "damaged")]
)
def test_a_newer_or_damaged_file_is_refused(tmp_path, text, cause):
    (tmp_path / "s.json").write_text(text)
    with pytest.raises(BinfracError, match=cause):
        storage.read_json(tmp_path / "s.json")
