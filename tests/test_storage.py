import errno
import json

import pytest

from binfrac import storage
from binfrac.messages import BinfracError
from binfrac.pipeline.folder import Folder
from binfrac.pipeline.registry import Made

from support import planted


@pytest.mark.parametrize("method", ["paper", "sampled"])
def test_a_stage_file_returns_every_digit_and_its_method(tmp_path, method):
    sample, folder = planted(method=method, count=30)[0].sample, Folder(tmp_path)
    folder.save(("sample",), Made(sample))
    found = folder.load(("sample",)).product
    assert storage.fingerprint(found) == storage.fingerprint(sample)
    assert type(found.window) is type(sample.window)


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
